"""The audio, lexicons and keywords that a caller gives, checked and in the model's terms."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from functools import lru_cache
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Array, Floats, float32
from phonerec.base.errors import InputError, at, some
from phonerec.io.audio import FULL_SCALE, MAX_RATE, MIN_RATE, AudioReader, Span
from phonerec.io.channels import check_floats, check_track, mono
from phonerec.io.ledger import stamp
from phonerec.io.resampling import resampled_blocks
from phonerec.io.sound import Sound
from phonerec.io.text import check_encoding, plain_text, read_lines
from phonerec.lang.keywords import Keyword, parse_keywords
from phonerec.lang.lang_dir import WORD_BREAK, PronunciationVariants
from phonerec.lang.lexicon import Lexicon, joined_variants, read_lexicon
from phonerec.lang.lexicon_lines import lexicon_entries
from phonerec.lang.spelling import is_pause
from phonerec.recognizer.vocabulary import Vocabulary
from phonerec.transcripts.annotations import Kind
from phonerec.transcripts.dictionary import Dictionary, Entry, same_word
from phonerec.transcripts.normaliser import Token, tokens_of

File = str | os.PathLike[str]
Audio = File | Array
Text = str | Sequence[str] | os.PathLike[str]
Pronunciations = File | Mapping[str, str | Sequence[str]]
Labels = Mapping[tuple[int, ...], Sequence[str]]  # how the phones of some pronunciations are written

_MOST_CHANNELS = 32
_BLOCK = 1 << 20  # samples


def _full_scale(audio: Array) -> float:
    """Wide integers often hold 16-bit samples. As 32-bit ones, those would be 96 dB below full scale."""
    if audio.dtype.kind == "f":
        return 1.0
    bits = 8 * min(audio.dtype.itemsize, 4)  # Python's own integers have 64 bits, and no audio has
    if bits > 16 and int(audio.max(initial=0)) - int(audio.min(initial=0)) <= 2 * FULL_SCALE:
        return FULL_SCALE
    return 2.0 ** (bits - 1)


def as_samples_by_channels(audio: Array) -> Array:
    """Of two axes, the shorter is the channels."""
    if audio.ndim == 2 and 0 < audio.shape[0] < audio.shape[1]:
        audio = audio.T
    if audio.dtype.kind not in "fiu" or audio.ndim not in (1, 2) or audio.shape[1:] > (_MOST_CHANNELS,):
        problem = f"an array of {audio.dtype} with shape {audio.shape} is no audio."
        raise InputError(f"{problem} Give numbers: samples, or samples x channels.")
    return audio if audio.ndim == 2 else audio[:, None]


def _array_blocks(audio: Array, channel: int | None) -> Iterator[Floats]:
    """Mono samples on the 16-bit scale, a block at a time."""
    audio = as_samples_by_channels(audio)
    full_scale = _full_scale(audio)
    zero_level = np.float32(full_scale if audio.dtype.kind == "u" else 0)
    for start in range(0, len(audio), _BLOCK):
        block = audio[start : start + _BLOCK]
        if audio.dtype.kind == "f":
            check_floats(block, "the audio")
        samples = mono(float32(block) - zero_level, channel, "the audio")
        yield samples * np.float32(FULL_SCALE / full_scale)


def sound_of(
    audio: Audio, rate: float | None, model_rate: int, channel: int | None = None, track: int | None = None
) -> Sound:
    """A file, or an array at `rate` Hz, resampled to `model_rate`."""
    if isinstance(audio, str | os.PathLike):
        return AudioReader(channel, track).recording(Span(Path(audio)), model_rate)
    check_track(track, 1, "the audio")
    if rate is None or not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(f"an array needs its sample rate. Give rate=, from {MIN_RATE} to {MAX_RATE} Hz.")
    return Sound(
        resampled_blocks(_array_blocks(np.asarray(audio), channel), round(rate), model_rate), model_rate
    )


@lru_cache(maxsize=2)
def _with_lexicon_file(vocabulary: Vocabulary, path: Path, encoding: str, _stamp: str) -> Vocabulary:
    """A caller may give one file with many recordings. It is parsed again only once its stamp has changed."""
    return vocabulary.with_lexicon(read_lexicon(path, encoding=encoding))


class Pronouncer:
    """Turns tokens into the model's phones, with the caller's `lexicon` added to the model's."""

    def __init__(
        self, vocabulary: Vocabulary, lexicon: Pronunciations | None, may_guess: bool, encoding: str = ""
    ) -> None:
        check_encoding(encoding)
        self.vocabulary, self.may_guess, self.encoding = vocabulary, may_guess, encoding
        self._file = None if lexicon is None or isinstance(lexicon, Mapping) else Path(lexicon)
        if self._file:
            self.vocabulary = _with_lexicon_file(vocabulary, self._file, encoding, stamp(self._file))
        elif isinstance(lexicon, Mapping):
            variants = {word: [given] if isinstance(given, str) else given for word, given in lexicon.items()}
            self.vocabulary = vocabulary.with_lexicon(
                {word: [plain_text(phones).split() for phones in given] for word, given in variants.items()}
            )

    def fresh(self) -> "Pronouncer":
        """A copy for one transcript, or one list of keywords."""
        pronouncer = copy(self)
        pronouncer.vocabulary = self.vocabulary.fresh()
        return pronouncer

    @property
    def dictionary(self) -> Dictionary:
        return self.vocabulary.dictionary(self.may_guess)

    def no_such_phones(self, symbols: Iterable[str]) -> str:
        """The message for those of `symbols` that are neither a phone nor a break."""
        vocabulary = self.vocabulary
        unknown = [
            one for one in dict.fromkeys(symbols) if one != WORD_BREAK and not vocabulary.phone_named(one)
        ]
        listed = some(
            [repr(symbol[:40]) for symbol in [one for one in unknown if not is_pause(one)] or unknown or [""]]
        )
        return f"the model has no phone {listed}. {vocabulary.phones_advice}"

    def _variants(self, entry: Entry) -> PronunciationVariants:
        vocabulary = self.vocabulary
        variants = [vocabulary.pronunciation(phones) for phones in entry.pronunciations]
        if not variants or not all(variants):
            problem = self.no_such_phones(phone for phones in entry.pronunciations for phone in phones)
            is_there = self._file and self._file.is_file()
            entries = lexicon_entries(self._file, encoding=self.encoding) if self._file and is_there else ()
            numbers = (number for number, word, _ in entries if word == entry.word)
            raise at(self._file or "lexicon", next(numbers, None), f"for '{entry.word}', {problem}")
        return tuple(dict.fromkeys(tuple(map(vocabulary.phone_ids.__getitem__, v)) for v in variants if v))

    def readings(self, token: Token) -> list[list[PronunciationVariants]]:
        return [list(map(self._variants, reading)) for reading in token.readings]

    def labels(self, token: Token) -> Labels:
        """For the token's pronunciations in a lexicon, where the model keeps their tones and spelling."""
        vocabulary, labels = self.vocabulary, {}
        for symbols in (
            one for reading in token.readings for entry in reading for one in entry.pronunciations
        ):
            if written := vocabulary.written_phones(symbols):
                phones = vocabulary.pronunciation(symbols) or ()
                labels[tuple(vocabulary.phone_ids[phone] for phone in phones)] = written
        return labels

    def classified(self, token: Token) -> Token:
        """The token, as unknown speech or a noise if the lexicon gives it spn or silence alone."""
        entries = [entry for reading in token.readings for entry in reading]
        phones = {phone.lower() for entry in entries for variant in entry.pronunciations for phone in variant}
        if phones and all(is_pause(phone) or phone == "nsn" for phone in phones):
            return Token(token.text, token.offset, Kind.UNKNOWN if "spn" in phones else Kind.NOISE)
        return token


def keywords_of(keywords: Text, pronouncer: Pronouncer) -> tuple[list[Keyword], Lexicon]:
    """The keywords in a string with commas between them, in a list, or in a file with one a line.

    With them come the pronunciations that were guessed.
    """
    lines: list[tuple[int | None, str]]
    if isinstance(keywords, os.PathLike):
        origin = str(keywords)
        lines = [*read_lines(Path(keywords), encoding=pronouncer.encoding)]
    elif not keywords:
        return [], {}
    else:
        origin = "keywords"
        given = re.split(r"(?<!\d),|,(?!\d{3})", keywords) if isinstance(keywords, str) else keywords
        lines = [(None, plain_text(line).strip()) for line in given]
    guessed: Lexicon = {}

    def read_words(line: str) -> list[tuple[str, PronunciationVariants]]:
        words = []
        for token in tokens_of(line, pronouncer.dictionary):
            entries = [entry for reading in token.readings for entry in reading]
            guessed.update({entry.word: list(entry.pronunciations) for entry in entries if entry.is_guess})
            is_listed = entries and entries[0].is_own and same_word(entries[0].word, token.text)
            if token.kind in (Kind.WORD, Kind.UNREADABLE):
                words.append(
                    (
                        entries[0].word if is_listed else token.text,
                        joined_variants(pronouncer.readings(token)),
                    )
                )
        return words

    vocabulary = pronouncer.vocabulary
    return parse_keywords(lines, origin, vocabulary, read_words, vocabulary.phones_of), guessed
