"""All that a local/prepare_NAME.py needs. docs/reference/prepare.md describes each name."""

from phonerec.base.errors import InputError, at, some
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.io.audio import AudioReader, Pipe, write_wav
from phonerec.io.data_dir import DataDir, Utterance
from phonerec.io.labels import read_labels
from phonerec.io.tables import Table, read_table
from phonerec.io.text import read_lines
from phonerec.io.textgrid import read_textgrid
from phonerec.lang.attributes import best_table
from phonerec.lang.espeak import rule_made_phones
from phonerec.lang.ipa_text import plain_phone
from phonerec.lang.lang_dir import WORD_BREAK
from phonerec.lang.lexicon import Lexicon, english_lexicon, english_words, read_lexicon, without_stress
from phonerec.lang.spelling import Speller, is_pause
from phonerec.recipe.data.corpus import Corpus, find, prepare
from phonerec.recipe.data.folder_corpus import read_folder
from phonerec.recipe.data.phone_times import PhoneTimeOptions
from phonerec.recipe.data.prepare_lang import attribute_tables
from phonerec.recipe.data.rated_corpus import with_ratings
from phonerec.recipe.data.recordings import Recording, Survey, survey_folder
from phonerec.recipe.data.splits import shuffled
from phonerec.recipe.data.unknown_words import UnknownWordOptions, with_unknown_words
from phonerec.runtime.download import Archive, DebianPackages, Download, ZipFiles
from phonerec.runtime.step import ConfDirs
from phonerec.transcripts.passages import Passage, read_passages
from phonerec.transcripts.timed_phones import TimedPhone, read_timed_phones, with_closures_joined

__all__ = [
    "WORD_BREAK",
    "Archive",
    "AudioReader",
    "ConfDirs",
    "Corpus",
    "DataDir",
    "DebianPackages",
    "Download",
    "InputError",
    "Lexicon",
    "Passage",
    "PhoneTimeOptions",
    "Pipe",
    "Recording",
    "Speller",
    "Survey",
    "Table",
    "TimedPhone",
    "UnknownWordOptions",
    "Utterance",
    "ZipFiles",
    "at",
    "attribute_tables",
    "best_table",
    "english_lexicon",
    "english_words",
    "find",
    "is_pause",
    "log",
    "option",
    "plain_phone",
    "prepare",
    "read_folder",
    "read_labels",
    "read_lexicon",
    "read_lines",
    "read_passages",
    "read_table",
    "read_textgrid",
    "read_timed_phones",
    "rule_made_phones",
    "shuffled",
    "some",
    "survey_folder",
    "with_closures_joined",
    "with_ratings",
    "with_unknown_words",
    "without_stress",
    "write_wav",
]
