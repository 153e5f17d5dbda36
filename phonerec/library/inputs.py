"""The audio, transcripts, lexicons and keywords that a caller gives, checked and in the model's terms."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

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
from phonerec.lang.lexicon import read_lexicon
from phonerec.lang.passages import read_passages
from phonerec.packed.vocabulary import Transcript, Unknown, Vocabulary

File = str | os.PathLike[str]
Audio = File | Array
Text = str | Sequence[str] | os.PathLike[str]
Pronunciations = File | Mapping[str, str | Sequence[str]]

_MOST_CHANNELS = 32
_BLOCK = 1 << 20


def _array_blocks(audio: Array) -> Iterator[Floats]:
    if audio.ndim == 2 and 0 < audio.shape[0] < audio.shape[1]:
        audio = audio.T
    if audio.dtype.kind not in "fiu" or audio.ndim not in (1, 2) or audio.shape[1:] > (_MOST_CHANNELS,):
        problem = f"an array of {audio.dtype} with shape {audio.shape} is no audio."
        raise InputError(f"{problem} Give numbers: samples, or samples x channels.")
    # Python's own integers have 64 bits, and no audio has.
    top = (
        1.0
        if audio.dtype.kind == "f"
        else FULL_SCALE
        if audio.itemsize > 4
        else 2.0 ** (8 * audio.itemsize - 1)
    )
    for start in range(0, len(audio), _BLOCK):
        block = float32(audio[start : start + _BLOCK]) - np.float32(top * (audio.dtype.kind == "u"))
        if not np.isfinite(block).all():
            raise InputError("the audio holds samples that are not numbers. Replace them, or cut them out.")
        yield (block.mean(axis=1) if block.ndim == 2 else block) * np.float32(FULL_SCALE / top)


def sound_of(audio: Audio, rate: float | None, model_rate: int) -> Sound:
    if isinstance(audio, str | os.PathLike):
        return AudioReader().recording(Span(Path(audio)), model_rate)
    if rate is None or not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(f"an array needs its sample rate. Give rate=, from {MIN_RATE} to {MAX_RATE} Hz.")
    return Sound(resampled_blocks(_array_blocks(np.asarray(audio)), round(rate), model_rate), model_rate)


@contextmanager
def _placing_unknown(source: object, name: str) -> Iterator[None]:
    """Names the file, and the first line with the symbol."""
    try:
        yield
    except Unknown as error:
        if not isinstance(source, os.PathLike):
            raise at(name, None, str(error)) from None
        lines = list(read_lines(Path(source)))
        found = [n for n, line in lines if error.first in line.split()] + [
            n for n, line in lines if error.first in line
        ]
        raise at(Path(source), next(iter(found), None), str(error)) from None


@lru_cache(maxsize=2)
def _with_lexicon_file(vocabulary: Vocabulary, path: Path, _stamp: str) -> Vocabulary:
    """Many recordings share one, which is read again only once it has changed."""
    with _placing_unknown(path, "lexicon"):
        return vocabulary.with_lexicon(read_lexicon(path))


def vocabulary_with(vocabulary: Vocabulary, lexicon: Pronunciations | None) -> Vocabulary:
    if lexicon is None:
        return vocabulary
    if not isinstance(lexicon, Mapping):
        return _with_lexicon_file(vocabulary, path := Path(lexicon), stamp(path))
    variants = {word: [own] if isinstance(own, str) else own for word, own in lexicon.items()}
    with _placing_unknown(None, "lexicon"):
        return vocabulary.with_lexicon(
            {word: [text.split() for text in own] for word, own in variants.items()}
        )


def _file_tokens(path: Path, are_phones: bool | None, tier: str) -> tuple[list[str], bool | None]:
    if path.suffix.lower() != ".textgrid" or not path.exists():  # reading the labels says that it is missing
        return read_labels(path), are_phones
    passages = read_passages({".textgrid": path}, tier)
    text = [token for own in passages for token in own.text or ()]
    phones = [token for own in passages for token in own.phones or ()]
    return (phones, True) if phones and (are_phones or not text) else (text, are_phones)


def transcript_of(text: Text, vocabulary: Vocabulary, are_phones: bool | None, tier: str) -> Transcript:
    if isinstance(text, os.PathLike):
        tokens, are_phones = _file_tokens(Path(text), are_phones, tier)
    else:
        tokens = plain_text(text if isinstance(text, str) else " ".join(text)).split()
    with _placing_unknown(text, "transcript"):
        transcript = vocabulary.read(tokens, are_phones)
    if not transcript.places:
        name = Path(text) if isinstance(text, os.PathLike) else "transcript"
        raise at(name, None, "holds no words or phones. Write what is said.")
    return transcript


def keywords_of(keywords: Text, vocabulary: Vocabulary) -> list[Keyword]:
    lines: list[tuple[int | None, str]]
    if isinstance(keywords, os.PathLike):
        origin, lines = str(keywords), [*read_lines(Path(keywords))]
    else:
        given = keywords.split(",") if isinstance(keywords, str) else keywords
        origin, lines = "keywords", [(None, plain_text(line).strip()) for line in given]
        if not keywords:
            return []
    words = [
        word for _, line in lines if "/" not in line and not line.startswith("#") for word in line.split()
    ]
    return parse_keywords(lines, origin, vocabulary.with_english(words))
