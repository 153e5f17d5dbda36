"""The audio, transcripts, lexicons and keywords that a caller gives, checked and in the model's terms."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from phonerec.base.arrays import Array, Floats, float32
from phonerec.base.errors import InputError, at
from phonerec.io.audio import FULL_SCALE, MAX_RATE, MIN_RATE, AudioReader, Span
from phonerec.io.labels import read_labels
from phonerec.io.ledger import stamp
from phonerec.io.resampling import resampled_blocks
from phonerec.io.sound import Sound
from phonerec.io.text import plain_text, read_lines
from phonerec.lang.keywords import Keyword, parse_keywords
from phonerec.lang.lexicon import Lexicon, read_lexicon
from phonerec.lang.passages import read_passages
from phonerec.packed.vocabulary import Transcript, UnknownSymbols, Vocabulary

File = str | os.PathLike[str]
Audio = File | Array
Text = str | Sequence[str] | os.PathLike[str]
Pronunciations = File | Mapping[str, str | Sequence[str]]

_MOST_CHANNELS = 32
_BLOCK = 1 << 20  # samples


def _full_scale(dtype: np.dtype[Any]) -> float:
    if dtype.kind == "f":
        return 1.0
    if dtype.itemsize > 4:  # Python's own integers have 64 bits, and no audio has: they count as 16
        return FULL_SCALE
    return 2.0 ** (8 * dtype.itemsize - 1)


def _array_blocks(audio: Array) -> Iterator[Floats]:
    """Mono samples on the 16-bit scale, a block at a time. Of two axes, the shorter is the channels."""
    if audio.ndim == 2 and 0 < audio.shape[0] < audio.shape[1]:
        audio = audio.T
    if audio.dtype.kind not in "fiu" or audio.ndim not in (1, 2) or audio.shape[1:] > (_MOST_CHANNELS,):
        problem = f"an array of {audio.dtype} with shape {audio.shape} is no audio."
        raise InputError(f"{problem} Give numbers: samples, or samples x channels.")
    full_scale = _full_scale(audio.dtype)
    zero_level = np.float32(full_scale if audio.dtype.kind == "u" else 0)
    for start in range(0, len(audio), _BLOCK):
        block = float32(audio[start : start + _BLOCK]) - zero_level
        if not np.isfinite(block).all():
            raise InputError("the audio holds samples that are not numbers. Replace them, or cut them out.")
        mono = block.mean(axis=1) if block.ndim == 2 else block
        yield mono * np.float32(FULL_SCALE / full_scale)


def sound_of(audio: Audio, rate: float | None, model_rate: int) -> Sound:
    """A file, or an array at `rate` Hz, resampled to `model_rate`."""
    if isinstance(audio, str | os.PathLike):
        return AudioReader().recording(Span(Path(audio)), model_rate)
    if rate is None or not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(f"an array needs its sample rate. Give rate=, from {MIN_RATE} to {MAX_RATE} Hz.")
    return Sound(resampled_blocks(_array_blocks(np.asarray(audio)), round(rate), model_rate), model_rate)


@contextmanager
def _locating_unknown(source: object, name: str) -> Iterator[None]:
    """Turns `UnknownSymbols` into an `InputError` at the first line with the symbol, or else at `name`."""
    try:
        yield
    except UnknownSymbols as error:
        if not isinstance(source, os.PathLike):
            raise at(name, None, str(error)) from None
        lines = list(read_lines(Path(source)))
        as_token = [number for number, line in lines if error.first in line.split()]
        anywhere = [number for number, line in lines if error.first in line]
        numbers = as_token or anywhere
        raise at(Path(source), numbers[0] if numbers else None, str(error)) from None


@lru_cache(maxsize=2)
def _with_lexicon_file(vocabulary: Vocabulary, path: Path, _stamp: str) -> Vocabulary:
    """A caller may give one file with many recordings. It is parsed again only once its stamp has changed."""
    with _locating_unknown(path, "lexicon"):
        return vocabulary.with_lexicon(read_lexicon(path))


def vocabulary_with(vocabulary: Vocabulary, lexicon: Pronunciations | None) -> Vocabulary:
    """`vocabulary` with the caller's `lexicon` added, if there is one."""
    if lexicon is None:
        return vocabulary
    if not isinstance(lexicon, Mapping):
        path = Path(lexicon)
        return _with_lexicon_file(vocabulary, path, stamp(path))
    entries = {}
    for word, given in lexicon.items():
        variants = [given] if isinstance(given, str) else given
        entries[word] = [phones.split() for phones in variants]
    with _locating_unknown(None, "lexicon"):
        return vocabulary.with_lexicon(entries)


def _file_tokens(path: Path, are_phones: bool | None, tier: str) -> tuple[list[str], bool | None]:
    """A transcript's tokens, and `are_phones`, which becomes True if they are from a tier of phones."""
    if path.suffix.lower() != ".textgrid" or not path.exists():  # reading the labels says that it is missing
        return read_labels(path), are_phones
    passages = read_passages({".textgrid": path}, tier)
    text = [token for passage in passages for token in passage.text or ()]
    phones = [token for passage in passages for token in passage.phones or ()]
    if phones and (are_phones or not text):
        return phones, True
    return text, are_phones


def transcript_of(
    text: Text, vocabulary: Vocabulary, are_phones: bool | None, tier: str, guess: bool
) -> Transcript:
    """The transcript in a string, a list of tokens or a file. `tier` picks one of a TextGrid's."""
    if isinstance(text, os.PathLike):
        tokens, are_phones = _file_tokens(Path(text), are_phones, tier)
    else:
        tokens = plain_text(text if isinstance(text, str) else " ".join(text)).split()
    with _locating_unknown(text, "transcript"):
        transcript = vocabulary.read(tokens, are_phones, guess)
    if not transcript.pronunciations:
        name = Path(text) if isinstance(text, os.PathLike) else "transcript"
        raise at(name, None, "holds no words or phones. Write what is said.")
    return transcript


def keywords_of(keywords: Text, vocabulary: Vocabulary, guess: bool) -> tuple[list[Keyword], Lexicon]:
    """The keywords in a string with commas between them, in a list, or in a file with one a line.

    With them come the pronunciations that were guessed.
    """
    lines: list[tuple[int | None, str]]
    if isinstance(keywords, os.PathLike):
        origin = str(keywords)
        lines = [*read_lines(Path(keywords))]
    elif not keywords:
        return [], {}
    else:
        origin = "keywords"
        given = keywords.split(",") if isinstance(keywords, str) else keywords
        lines = [(None, plain_text(line).strip()) for line in given]
    # A line with slashes brings its own phones.
    to_look_up = [line for _, line in lines if "/" not in line and not line.startswith("#")]
    words = [word for line in to_look_up for word in line.split()]
    vocabulary = vocabulary.covering(words, guess)
    return parse_keywords(lines, origin, vocabulary), vocabulary.guessed
