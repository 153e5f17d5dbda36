"""Stage 0: a researcher's folder of recordings and transcripts as a corpus."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from phonerec.base.errors import InputError, at
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.io.data_dir import Utterance
from phonerec.io.text import check_encoding
from phonerec.lang.attributes import best_table
from phonerec.lang.g2p import G2p, english_g2p
from phonerec.lang.lexicon import Lexicon, lexicon_phones, read_lexicon, with_entries
from phonerec.lang.spelling import Speller, is_pause
from phonerec.recipe.data.corpus import Corpus
from phonerec.recipe.data.folder_passages import NamedPassage, folder_passages
from phonerec.recipe.data.phone_times import PhoneTimeOptions
from phonerec.recipe.data.prepare_lang import attribute_tables
from phonerec.recipe.data.rated_corpus import with_ratings
from phonerec.recipe.data.recordings import Survey
from phonerec.recipe.data.unknown_words import UnknownWordOptions, read_extra_lexicon
from phonerec.recipe.data.written_words import WrittenWords
from phonerec.runtime.step import ConfDirs
from phonerec.transcripts.dictionary import Dictionary
from phonerec.transcripts.passages import symbols_of
from phonerec.transcripts.tiers import has_speech
from phonerec.transcripts.timed_text import TimedText

SILENCE = "SIL"
_RATING_FILES = "ratings.tsv", "ratings.csv", "scores.json"

_Sets = dict[str, list[Utterance]]


@dataclass(frozen=True)
class FolderOptions(PhoneTimeOptions, UnknownWordOptions):
    units: str = option("auto", "what the transcripts hold", choices=("auto", "words", "phones"))
    tier: str = option("", "the tiers or speakers to use; by default, all speakers' transcripts")
    speaker: str = option(
        "top", "which folder above a recording names its speaker", choices=("top", "parent")
    )
    channel: int = option(0, "the channel to use, from 1; 0 mixes them", least=0)
    track: int = option(0, "a video's audio track, from 1; 0 is its default", least=0)
    encoding: str = option("", "the code page of text that is not Unicode, such as cp1252")


def _file_in_root(root: Path, name: str) -> Path | None:
    """The file of this name, in any letter case, at the top of the corpus."""
    return next((path for path in sorted(root.iterdir()) if path.name.lower() == name), None)


def _lexicon(path: Path | None, read: Callable[[Path], Lexicon], survey: Survey) -> Lexicon:
    try:
        return read(path) if path else {}
    except InputError as error:
        survey.problems.append(str(error))
        return {}


def _holds_phones(passages: Sequence[NamedPassage], lexicon: Lexicon, tables: Sequence[Path]) -> bool:
    """Whether the transcripts are phones, for --units=auto.

    Where the files do not say, they are if an attribute table has nearly all their tokens, and the lexicon
    has at most half.
    """
    if all(one.passage.phones for one in passages) or not all(one.passage.texts for one in passages):
        return True
    tokens = [
        token for one in passages for token in symbols_of(one.passage.texts) or () if not is_pause(token)
    ]
    speller = Speller(lexicon)
    if 2 * sum(word in speller for word in speller.spell(tokens)) > len(tokens):
        return False
    table, _ = best_table(sorted(set(tokens)), tables)
    known = {token for token in set(tokens) if table.find(token)}
    return sum(token in known for token in tokens) > 0.9 * len(tokens)


def _check_all_have_phones(passages: Sequence[NamedPassage], survey: Survey) -> None:
    """Note a problem if some passages have only text and others only phones."""
    without_phones = [one.audio for one in passages if not one.passage.phones]
    if without_phones and not all(one.passage.texts for one in passages):
        survey.problems.append(
            f"{without_phones[0]}: has no phone transcript, but other recordings have nothing else. "
            "Give all the same kind, or set --units in prepare_folder.conf."
        )


def _without_phones(texts: Sequence[TimedText], phones: Sequence[TimedText]) -> TimedText | None:
    """The first timed text during which no phone is labelled."""
    spoken = list(filter(has_speech, phones))
    for text in filter(has_speech, texts):
        if text.end and not any(one.start < text.end and text.start < (one.end or 0) for one in spoken):
            return text
    return None


def _sets(passages: Sequence[NamedPassage], written: WrittenWords | None, survey: Survey) -> _Sets:
    """The utterances of train, dev and test: with words or, without `written`, with phones."""
    sets: _Sets = {"train": [], "dev": [], "test": []}
    for key, speaker, set_name, audio, file, (_, start, end, texts, phone_texts), times in passages:
        words, phones = [], None
        if written is None:
            phones = [
                SILENCE if is_pause(label) else label for label in symbols_of(phone_texts or texts) or ()
            ]
        elif not (words := [word for text in texts for word in written.words(text, file)]):
            where = str(audio) if end is None else f"{audio} at {start:g} s"
            survey.left_out[where] = "its transcript has no words"
            continue
        elif not phone_texts:  # then the times are those of short words
            times = ()
        elif times and (bare := _without_phones(texts, phone_texts)):  # it would be learnt as silence
            log.warning(
                f"{file}:{bare.line}: '{bare.text}' has no phones, so {key}'s phone times are not used"
            )
            times = ()
        utterance = Utterance(key, speaker, audio, words, phones, start, end, phone_times=times)
        sets[set_name or "train"].append(utterance)
    return sets


def _dictionary(lexicon: Lexicon, extra: Lexicon, guess: bool) -> Dictionary:
    """Without a `lexicon`, the words are English. The `extra` entries come first, in any letter case."""

    @cache
    def g2p() -> G2p | None:
        pauses = set(filter(is_pause, lexicon_phones(lexicon)))
        return G2p.of_words(lexicon, pauses) if lexicon else english_g2p()

    return Dictionary(with_entries(lexicon, extra), use_cmudict=not lexicon, g2p=g2p if guess else None)


def read_folder(root: Path, options: FolderOptions, conf_dirs: ConfDirs) -> Corpus:
    check_encoding(options.encoding)
    passages, survey = folder_passages(
        root, options.speaker == "parent", options.tier, options.encoding, options.phone_times
    )
    if not passages and not survey.recordings and not survey.problems:
        problem = "holds no audio with a transcript of its name, such as a .txt, .TextGrid, .eaf or .srt."
        indexes = "Nor has it a .trans.txt, a metadata.csv of name|text, or a .tsv with path and sentence."
        raise at(root, None, f"{problem} {indexes} Check --corpus-dir.")
    lexicon_file, attributes = _file_in_root(root, "lexicon.txt"), _file_in_root(root, "attributes.txt")
    lexicon = _lexicon(lexicon_file, partial(read_lexicon, encoding=options.encoding), survey)
    tables = [attributes] if attributes else attribute_tables(conf_dirs, "auto")

    use_phones = options.units == "phones"
    if options.units == "auto" and _holds_phones(passages, lexicon, tables):
        use_phones = True
        _check_all_have_phones(passages, survey)
    source = "phones" if use_phones else f"words, spelled out by {lexicon_file or 'cmudict'}"
    log.info(f"the transcripts are read as {source}; --units in prepare_folder.conf changes that")

    extra_file = Path(options.extra_lexicon).expanduser() if options.extra_lexicon else None
    read_extra = partial(
        read_extra_lexicon, lexicon=lexicon, is_cmudict=not lexicon, encoding=options.encoding
    )
    extra = _lexicon(extra_file, read_extra, survey)
    written = WrittenWords(_dictionary(lexicon, extra, options.guess), SILENCE)
    sets = _sets(passages, None if use_phones else written, survey)
    lexicon = {} if use_phones else lexicon | written.lexicon
    corpus = Corpus(
        f"folder: {root.name}",
        sets["train"],
        sets["dev"],
        sets["test"],
        lexicon=lexicon,
        noises=sorted(filter(is_pause, lexicon_phones(lexicon) - {SILENCE})),
        attributes=attributes,
        problems=survey.problems,
        left_out=survey.left_out,
        guessed=written.guessed,
        normalised=written.rows,
        channel=options.channel or None,
        track=options.track or None,
    )
    ratings = next(filter(None, (_file_in_root(root, name) for name in _RATING_FILES)), None)
    return with_ratings(corpus, ratings) if ratings else corpus
