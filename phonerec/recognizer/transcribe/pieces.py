"""The chunks' alignments put together, on the recording's clock and with its speakers."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from phonerec.features.frame_times import DIGITS
from phonerec.features.mel import FRAME_SHIFT
from phonerec.recognizer.diarization import PREFIX, Voices
from phonerec.recognizer.results import (
    AlignedPhone,
    AlignedWord,
    Alignment,
    Mismatch,
    Site,
    Transcription,
    Utterance,
)

_Timed = TypeVar("_Timed", AlignedPhone, AlignedWord, Mismatch, Site)

_TIMES = "start", "end", "burst", "voicing"
_PAUSE, _LONG_UTTERANCE = 1.5, 10.0  # seconds: that end any utterance, and after which a sentence's end does


class Piece(NamedTuple):
    """A chunk's. Its lists have an entry for each word of the alignment."""

    offset: float  # seconds
    alignment: Alignment
    texts: list[str]  # as in `Word`
    confidences: list[float]


def word_speakers(pieces: Sequence[Piece], voices: Voices) -> list[list[int]]:
    """For each word of each piece, the label of most of its frames. One without any has the last word's."""

    def frames(piece: Piece, word: AlignedWord) -> slice:
        return slice(*(int((piece.offset + time) / FRAME_SHIFT) for time in (word.start, word.end)))

    spans = [[frames(piece, word) for word in piece.alignment.words] for piece in pieces]
    is_speech = np.zeros(len(voices.bands), bool)
    for span in (span for own in spans for span in own):
        is_speech[span] = True
    labels, latest, found = voices.speakers(is_speech), 0, []
    for own in spans:
        found.append(
            [
                latest := int(np.bincount(labels[span]).argmax()) if len(labels[span]) else latest
                for span in own
            ]
        )
    return found


def _moved(one: _Timed, offset: float, speaker: str) -> _Timed:
    times = ((name, getattr(one, name, None)) for name in _TIMES)
    changes: dict[str, Any] = {name: round(time + offset, DIGITS) for name, time in times if time is not None}
    if isinstance(one, AlignedPhone) and one.site:
        changes["site"] = _moved(one.site, offset, speaker)
    return replace(one, speaker=speaker, **changes)


def _words(piece: Piece, speakers: Sequence[str]) -> Iterator[tuple[AlignedWord, str]]:
    for word, text, confidence, speaker in zip(piece.alignment.words, *piece[2:], speakers, strict=True):
        phones, unspoken = (
            tuple(_moved(phone, piece.offset, speaker) for phone in some)
            for some in (word.phones, word.unspoken)
        )
        word = replace(word, phones=phones, unspoken=unspoken, confidence=confidence, line=0, column=0)
        yield _moved(word, piece.offset, speaker), text


def _with_words(events: Sequence[_Timed], piece: Piece, speakers: Sequence[str]) -> list[_Timed]:
    """Each moved, and given to the speaker of the word in or after which it starts."""
    later_starts = [word.start for word in piece.alignment.words[1:]]
    return [_moved(one, piece.offset, speakers[bisect_right(later_starts, one.start)]) for one in events]


def _utterances(words: Sequence[tuple[AlignedWord, str]], are_apart: bool) -> list[Utterance]:
    """By their starts. If the speakers `are_apart`, on channels, an utterance goes on through overlaps."""
    found: list[Utterance] = []
    latest: dict[str, int] = {}
    for word, text in words:
        index = latest.get(word.speaker, -1)
        if index >= 0 and (are_apart or index == len(found) - 1):
            last, pause = found[index], word.start - found[index].end
            is_complete = last.text.endswith((". ", "? ", "! ")) and last.end - last.start > _LONG_UTTERANCE
            is_answered = any(other.start > last.end for other in found[index + 1 :])
            if pause < _PAUSE and not is_complete and not is_answered:
                found[index] = replace(last, end=word.end, text=last.text + text)
                continue
        latest[word.speaker] = len(found)
        found.append(Utterance(word.speaker, word.start, word.end, text))
    return [replace(one, text=one.text.strip()) for one in found]


def joined(pieces: Sequence[tuple[Piece, list[int]]], seconds: float, are_apart: bool) -> Transcription:
    """Each piece comes with its words' speakers, who are named in the order in which they first speak."""
    timed = (
        (piece.offset + w.start, label)
        for piece, own in pieces
        for w, label in zip(piece.alignment.words, own, strict=True)
    )
    order = dict.fromkeys(label for _, label in sorted(timed))
    names = {label: f"{PREFIX}{number:02}" for number, label in enumerate(order, 1)}
    pairs, mismatches, sites = list[tuple[AlignedWord, str]](), [], []
    for piece, labels in pieces:
        speakers = [names[label] for label in labels]
        pairs += _words(piece, speakers)
        mismatches += _with_words(piece.alignment.mismatches, piece, speakers)
        sites += _with_words(piece.alignment.sites, piece, speakers)
    pairs.sort(key=lambda pair: pair[0].start)
    words, by_start = tuple(word for word, _ in pairs), attrgetter("start")
    return Transcription(
        seconds,
        words,
        tuple(phone for word in words for phone in word.phones),
        tuple(sorted(mismatches, key=by_start)),
        tuple(dict.fromkeys(guess for piece, _ in pieces for guess in piece.alignment.guessed)),
        unspoken=tuple(phone for word in words for phone in word.unspoken),
        sites=tuple(sorted(sites, key=by_start)),
        utterances=tuple(_utterances(pairs, are_apart)),
    )
