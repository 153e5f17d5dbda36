"""Where an alignment shows that transcript and audio disagree."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Ints, runs
from phonerec.recognizer.align.forced import Aligned
from phonerec.search.lenient import INSERTED, NO_ENTRY, Slot, TimedPhones

_POOR_PHONES, _POOR_GOODNESS = 12, 0.1  # so many in a row with less on average are other words
_WRONG_WORD = 4.5  # the mean misfit of its phones
_NEAR = 30  # frames; mismatches that are no further apart are joined


class Stretch(NamedTuple):
    """A part of the recording, and the words of the transcript that belong there."""

    start: int  # frames
    end: int
    first_word: int
    end_word: int  # just past the last


def word_spans(phones: TimedPhones, num_words: int, earliest: int) -> tuple[Ints, Ints]:
    """Each word's first frame and the one past its last.

    A deleted word is empty. It lies after the one before, or at the frame `earliest`.
    """
    in_word = phones.word != INSERTED
    start = np.full(num_words, np.iinfo(np.int32).max)
    end = np.full(num_words, earliest)
    np.minimum.at(start, phones.word[in_word], phones.start[in_word])
    np.maximum.at(end, phones.word[in_word], phones.end[in_word])
    end = np.maximum.accumulate(end)
    return np.minimum(start, end), end


def _insertions(phones: TimedPhones) -> Iterator[Stretch]:
    for first, end in runs(phones.word == INSERTED):
        next_word = int(phones.word[:first].max(initial=INSERTED)) + 1
        yield Stretch(phones.start[first], phones.end[end - 1], next_word, next_word)


def _poor_runs(aligned: Aligned, word_start: Ints, word_end: Ints) -> Iterator[Stretch]:
    """The words around each long run of phones with a low goodness."""
    in_words = np.flatnonzero(aligned.phones.entry != NO_ENTRY)
    window = min(_POOR_PHONES, len(in_words))
    if not window:
        return
    sums = np.convolve(aligned.goodness[in_words], np.ones(window), "valid")
    for first_window, end_window in runs(sums < _POOR_GOODNESS * window):
        last_phone = end_window + window - 2
        first, last = aligned.phones.word[in_words[[first_window, last_phone]]]
        yield Stretch(word_start[first], word_end[last], first, last + 1)


def _wrong_words(aligned: Aligned, word_start: Ints, word_end: Ints) -> Iterator[Stretch]:
    """Words whose phones are on average far less likely than others."""
    is_written = aligned.phones.entry != NO_ENTRY
    word = aligned.phones.word[is_written]
    means = np.bincount(word, aligned.misfit[is_written]) / np.maximum(np.bincount(word), 1)
    for wrong in np.flatnonzero(means > _WRONG_WORD).tolist():
        yield Stretch(word_start[wrong], word_end[wrong], wrong, wrong + 1)


def _joined(stretches: Iterable[Stretch]) -> list[Stretch]:
    """The stretches in order, with those merged that are near in time or touch in the transcript."""
    joined: list[Stretch] = []
    for stretch in sorted(stretches):
        if joined and (stretch.start - joined[-1].end <= _NEAR or stretch.first_word <= joined[-1].end_word):
            previous = joined.pop()
            stretch = Stretch(
                previous.start,
                max(previous.end, stretch.end),
                min(previous.first_word, stretch.first_word),
                max(previous.end_word, stretch.end_word),
            )
        joined.append(stretch)
    return joined


def mismatches(aligned: Aligned, slots: Sequence[Slot], are_words: bool) -> list[Stretch]:
    """Deleted and wrong words, inserted speech, and runs of poor phones. Those near each other are one."""
    start, end = word_spans(aligned.phones, len(slots), aligned.start)
    is_deleted = (start == end) & np.array([not slot.is_optional for slot in slots], bool)
    deletions = [Stretch(start[first], end[first], first, past) for first, past in runs(is_deleted)]
    stretches = [*deletions, *_insertions(aligned.phones), *_poor_runs(aligned, start, end)]
    if are_words:  # a single wrong phone only gets a remark
        stretches += _wrong_words(aligned, start, end)
    return _joined(Stretch._make(map(int, stretch)) for stretch in stretches)
