"""From an aligner's frames to times of about a millisecond, with the landmarks of stops."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats
from phonerec.features.fine_bands import FINE_SHIFT, bands_in_room_tone
from phonerec.features.frame_times import DIGITS
from phonerec.features.whisper_mel import SAMPLE_RATE
from phonerec.io.resampling import resample
from phonerec.io.sound import Sound
from phonerec.landmarks.stops import StopLandmarks, stop_landmarks
from phonerec.lang.boundary_types import BoundaryTypes, Edge, is_stop
from phonerec.models.refiner import Refiner
from phonerec.recognizer.chunks import in_threads
from phonerec.search.boundaries import REACH, Boundaries, PhoneTimes, Prior, posterior_medians

_SHARPNESS = 2.0  # a power: targets that are often wrong leave a refiner too unsure
_BLOCK, _LONG_PAUSE = 12.0, 1.5  # seconds that are analysed at once, and that are not analysed
_OVERLAP = 3  # phones that a block takes from each neighbour, so that its own are not at the edge
_CONTEXT = REACH * FINE_SHIFT + 0.1  # seconds around a block's phones
_CLOSURE, _SHORTEST_PAUSE, _SHORTEST = 0.065, 0.02, 0.002  # seconds; a pause under the first is a closure
_SNAP = 0.008  # seconds
_PADDING = 40  # fine frames
_PAST_LIMIT, _BARRED = 4.0, 1e3  # penalties


class Refining(NamedTuple):
    """What `refine` needs of a model: its refiner, its phones' classes, and its prior on boundaries."""

    refiner: Refiner
    types: BoundaryTypes
    prior: Prior = Prior()


class Refined(NamedTuple):
    phones: PhoneTimes
    stops: StopLandmarks


class Limits(NamedTuple):
    """The seconds between which each phone's start and end lie, and must stay: phones x 2."""

    earliest: Floats
    latest: Floats

    @classmethod
    def within(cls, phones: PhoneTimes, earliest: Floats | float, latest: Floats | float) -> "Limits":
        """From one time for all phones, or one for each."""
        times = np.column_stack([phones.start, phones.end])
        return cls(np.minimum(times.T, earliest).T, np.maximum(times.T, latest).T)

    def pin(self, phones: PhoneTimes, is_pinned: Array) -> None:
        """Leave no room to the edges that `is_pinned` marks, phones x 2."""
        times = np.column_stack([phones.start, phones.end])[is_pinned]
        self.earliest[is_pinned] = self.latest[is_pinned] = times


def _with_closures(phones: PhoneTimes, types: BoundaryTypes, limits: Limits) -> PhoneTimes:
    """An aligner takes a long closure for a pause."""
    start, before = phones.start.copy(), phones.end[:-1]
    is_closure = is_stop(types.starts_as[phones.phone[1:]]) & (start[1:] - before < _CLOSURE)
    is_closure &= limits.earliest[1:, 0] <= before
    start[1:][is_closure] = before[is_closure]
    return phones._replace(start=start)


def _of_boundaries(boundaries: Boundaries, limits: Limits) -> tuple[Floats, Floats]:
    earliest, latest = np.full((2, len(boundaries.seconds)), [[-np.inf], [np.inf]])
    rows = np.column_stack([boundaries.first, boundaries.first + 1])
    np.maximum.at(earliest, rows, limits.earliest)
    np.minimum.at(latest, rows, limits.latest)
    return earliest, latest


def _in_order(first: Boundaries, seconds: Floats, earliest: Floats, latest: Floats) -> Floats:
    """`seconds` within their limits, without slivers of pause. Any that cross go back to `first`."""
    seconds = seconds.clip(earliest, latest)
    for limit in earliest, latest:  # so that a word which fills its interval has that interval's very times
        seconds = np.where(np.abs(seconds - limit) < _SNAP, limit, seconds)
    is_pause, middles = first.right[:-1] == 0, (seconds[:-1] + seconds[1:]) / 2
    closes = is_pause & (np.diff(seconds) < _SHORTEST_PAUSE)
    closes &= (earliest[1:] <= middles) & (middles <= latest[:-1])
    seconds[:-1][closes] = seconds[1:][closes] = middles[closes]
    while True:
        is_crossed = np.diff(seconds) < _SHORTEST * ~is_pause
        goes_back = (np.append(is_crossed, False) | np.append(False, is_crossed)) & (seconds != first.seconds)
        if not goes_back.any():
            return seconds
        seconds[goes_back] = first.seconds[goes_back]


def _bands(sound: Sound, phones: PhoneTimes) -> tuple[Floats, float]:
    """The `fine_bands` around the phones, padded at the recording's edges; and their start in seconds."""
    start, end = round((phones.start[0] - _CONTEXT) / FINE_SHIFT), phones.end[-1] + _CONTEXT
    samples = resample(sound.between(max(start, 0) * FINE_SHIFT, end), sound.rate, SAMPLE_RATE)
    before, after = _PADDING * (start < 0), _PADDING * (end > sound.seconds)
    return bands_in_room_tone(samples, before, after), (max(start, 0) - before) * FINE_SHIFT


def _penalties(first: Boundaries, earliest: Floats, latest: Floats, num_frames: int) -> Floats:
    """Over the `windows`. Speech may go on past its limit, so its edge is looked for there too."""
    windows, is_free = first.windows, earliest < latest
    seconds, slack = windows * FINE_SHIFT, 0.51 * FINE_SHIFT
    before, after = (np.where((side == 0) & is_free, _PAST_LIMIT, _BARRED)[:, None] for side in first[1:3])
    penalties = before * (seconds < earliest[:, None] - slack) + after * (seconds > latest[:, None] + slack)
    return np.where((windows < 0) | (windows >= num_frames), _BARRED, penalties)


def _refined_block(model: Refining, sound: Sound, phones: PhoneTimes, limits: Limits) -> Floats:
    """Rows of start, end and the `StopLandmarks`, by phone."""
    (refiner, types, prior), (bands, offset) = model, _bands(sound, phones)
    first = Boundaries.of(phones.later(-offset))
    earliest, latest = (seconds - offset for seconds in _of_boundaries(first, limits))
    is_silent = types.ends_as[first.left] + types.starts_as[first.right] == Edge.PAUSE  # on both sides
    earliest[is_silent] = latest[is_silent] = first.seconds[is_silent]

    windows, components = first.windows, types.components(first.left, first.right)
    scores, burst_scores = refiner.scores(bands, components, windows.clip(0, len(bands) - 1))
    scores = _SHARPNESS * (scores + first.log_priors(prior)) - _penalties(first, earliest, latest, len(bands))
    refined = first._replace(seconds=_in_order(first, posterior_medians(scores, windows), earliest, latest))
    burst, voicing, voiced_share = stop_landmarks(bands, refined, types, burst_scores)
    times = np.column_stack([refined.phones.start, refined.phones.end, burst, voicing]) + offset
    return np.column_stack([times, voiced_share])


def _blocks(phones: PhoneTimes) -> list[tuple[slice, slice]]:
    """The rows of each block, and those with its neighbours'."""
    breaks = np.flatnonzero(phones.start[1:] - phones.end[:-1] > _LONG_PAUSE) + 1
    blocks = []
    for first, past in pairwise([0, *breaks.tolist(), len(phones.phone)]):
        count = int((phones.end[past - 1] - phones.start[first]) / _BLOCK) + 1
        for start, end in pairwise(np.unique(np.linspace(first, past, count + 1).astype(int)).tolist()):
            blocks.append((slice(start, end), slice(max(start - _OVERLAP, first), min(end + _OVERLAP, past))))
    return blocks


def refine(model: Refining, sound: Sound, phones: PhoneTimes, limits: Limits, threads: int = 1) -> Refined:
    """One speaker's `phones`, which keep their order. One of unknown class keeps its times."""
    if not len(phones.phone):
        return Refined(phones, StopLandmarks(*np.empty((3, 0))))
    limits = Limits(limits.earliest.copy(), limits.latest.copy())
    limits.pin(phones, np.repeat(~model.types.is_known[phones.phone, None], 2, axis=1))
    phones = _with_closures(phones, model.types, limits)
    touches = np.append(False, phones.touches_next)

    def of_block(block: tuple[slice, slice]) -> Floats:
        own, rows = block
        near, within = phones.only(rows), Limits(limits.earliest[rows].copy(), limits.latest[rows].copy())
        is_cut = np.zeros((len(near.phone), 2), bool)  # from a phone that it touches
        is_cut[0, 0], is_cut[-1, 1] = touches[rows.start], touches[rows.stop]
        within.pin(near, is_cut)
        return _refined_block(model, sound, near, within)[own.start - rows.start : own.stop - rows.start]

    start, end, burst, voicing, shares = np.vstack(list(in_threads(of_block, _blocks(phones), threads))).T
    whole = Boundaries.of(phones)
    seconds = np.empty(len(whole.seconds))
    seconds[whole.first + 1], seconds[whole.first] = end, start
    refined = whole._replace(seconds=_in_order(whole, seconds.round(DIGITS), *_of_boundaries(whole, limits)))
    _, start, end = refined.phones
    burst, voicing = (times.round(DIGITS).clip(start, end) for times in (burst, voicing))
    return Refined(refined.phones, StopLandmarks(burst, voicing, shares))
