"""Keeping words inside the intervals that their transcript gives them, unless the audio speaks against it."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Ints, runs
from phonerec.search.lenient import INSERTED, TimedPhones

_EVIDENCE = 15.0  # log-likelihood that words must gain by leaving
_SAVED_PHONE = 3.0  # counts as a gain, for each that would be deleted inside
_SLIGHT = 2  # frames outside an interval, which are cut off without another search
_TOLERATED = 6  # frames that are cut off even against the evidence, since two labellers may differ by as much
_ROOM = 30  # frames beside words that have left, in which they find their ends


class Outside(Enum):
    """How a search treats the frames outside all intervals."""

    BARRED = auto()  # they are a pause
    FREE = auto()  # as a pause they score as their best phone, so no word gains by taking them
    INVITING = auto()  # a word takes those that fit it well


class Span(NamedTuple):
    """Some frames, and the slots that belong there."""

    start: int
    end: int
    first_slot: int
    end_slot: int


Search = Callable[[Span, Outside], tuple[TimedPhones, float]]  # the best alignment, and its score


def interval_of(phones: TimedPhones, intervals: Sequence[Span]) -> Ints:
    """For each phone, an index into `intervals`. Inserted speech goes with the word before it."""
    slot = np.maximum.accumulate(np.maximum(phones.word, 0))
    return np.searchsorted([one.first_slot for one in intervals[1:]], slot, "right")


def _overhangs(phones: TimedPhones, intervals: Sequence[Span]) -> Ints:
    """For each interval, the frames by which its words reach out of it."""
    index, (start, end) = interval_of(phones, intervals), np.array(intervals).T[:2]
    frames = np.maximum(start[index] - phones.start, phones.end - end[index]) * (phones.word != INSERTED)
    overhangs = np.zeros(len(intervals), int)
    np.maximum.at(overhangs, index, frames)
    return overhangs


def _squeezed(phones: TimedPhones, intervals: Sequence[Span], has_left: Array) -> TimedPhones:
    """The phones of each interval that they have not left, moved into it as far as their neighbours allow."""
    start, end = phones.start.copy(), phones.end.copy()
    in_words = np.flatnonzero(phones.word != INSERTED)
    bounds = np.searchsorted(interval_of(phones, intervals)[in_words], range(len(intervals) + 1))
    for index, (first, past) in enumerate(pairwise(bounds)):
        low, high = intervals[index][:2]
        if has_left[index] or first == past:
            continue
        first, past = in_words[first], in_words[past - 1] + 1
        if past - first > high - low:
            continue
        earliest, latest = low + np.arange(past - first), high + np.arange(first - past, 0)
        # Phones that touch go on touching.
        if first and start[first] == end[first - 1] and start[first] < low:
            end[first - 1] = max(end[first - 1], min(low, intervals[index - 1].end if index else low))
        if past < len(start) and start[past] == end[past - 1] and end[past - 1] > high:
            start[past] = high
        start[first:past] = start[first:past].clip(earliest, latest)
        end[first:past] = end[first:past].clip(earliest + 1, latest + 1)
    # Beside words that have left, the order goes first. Each phone needs a frame.
    needed = (np.arange(2 * len(start)) + 1) // 2
    edges = np.maximum.accumulate(np.column_stack([start, end]).ravel() - needed)
    edges = np.minimum(edges, max(phones.end.max(initial=0), end.max(initial=0)) - len(start)) + needed
    return phones._replace(start=edges[::2], end=edges[1::2])


def _inside(search: Search, intervals: Sequence[Span], span: Span) -> tuple[TimedPhones, float]:
    """The alignment of `span` in which each of its intervals holds its own words."""
    middles = np.clip([(one.end + after.start) // 2 for one, after in pairwise(intervals)], *span[:2])
    cuts = np.maximum.accumulate([span.start, *middles, span.end]).astype(int).tolist()
    pieces = [
        search(Span(*frames, *one[2:]), Outside.BARRED)
        for frames, one in zip(pairwise(cuts), intervals, strict=True)
    ]
    return TimedPhones.joined(phones for phones, _ in pieces), sum(score for _, score in pieces)


def within_intervals(search: Search, intervals: Sequence[Span], whole: Span) -> tuple[TimedPhones, Array]:
    """The alignment of `whole`, and for each interval whether its words have left it.

    Where the best alignment does not keep to the intervals, it is weighed against the best that does.
    """
    phones, whole_score = search(whole, Outside.FREE)
    is_doubtful = _overhangs(phones, intervals) > _SLIGHT
    has_left = np.zeros(len(intervals), bool)
    with_neighbours = np.convolve(is_doubtful, np.ones(3))[1:-1] > 0  # which may have to make room
    for first, past in runs(with_neighbours):
        own, index = intervals[first:past], interval_of(phones, intervals)
        before, after = phones.only(index < first), phones.only(index >= past)
        start, end = int(before.end.max(initial=whole.start)), int(after.start.min(initial=whole.end))
        span = Span(start, end, own[0].first_slot, own[-1].end_slot)
        free, free_score = (phones, whole_score) if span == whole else search(span, Outside.FREE)
        chosen, score = _inside(search, own, span)
        gain = free_score - score + _SAVED_PHONE * max((free.word >= 0).sum() - (chosen.word >= 0).sum(), 0)
        if len(free.word) and gain > _EVIDENCE * max(is_doubtful[first:past].sum() / 2, 1):
            start = max(min(free.start[0] - _ROOM, own[0].start), start)
            end = min(max(free.end[-1] + _ROOM, own[-1].end), end)
            chosen, _ = search(span._replace(start=start, end=end), Outside.INVITING)
            has_left[first:past] = _overhangs(chosen, own) > _TOLERATED
        phones = TimedPhones.joined([before, chosen, after])
    return _squeezed(phones, intervals, has_left), has_left
