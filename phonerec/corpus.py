"""The public names for a local/prepare_NAME.py."""

from phonerec.base.errors import InputError
from phonerec.io.data_dir import Utterance
from phonerec.io.text import read_lines
from phonerec.lang.lexicon import english_lexicon, read_lexicon
from phonerec.recipe.data.corpus import Corpus, prepare

__all__ = ["Corpus", "InputError", "Utterance", "english_lexicon", "prepare", "read_lexicon", "read_lines"]
