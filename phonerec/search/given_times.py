"""Alignment where the phones' times are given, so that only the states within each phone are left to find."""

from collections.abc import Sequence

import numpy as np

from phonerec.base.arrays import Floats, Ints, float64, int32, members
from phonerec.features.frame_times import FrameClock
from phonerec.features.mel import FRAME_SHIFT
from phonerec.kernels.types import Hmms
from phonerec.models.gmm import Scores, complete
from phonerec.models.transitions import Segments
from phonerec.search.forward_backward import Posteriors
from phonerec.search.segments import best_states, segment_alignment


def _with_least_lengths(bounds: Floats, least: Ints) -> Ints | None:
    """Whole frames near `bounds`, with at least `least[i]` from bound i to the next. The outer two stay.

    A short segment grows to both sides, and bounds that need not move are only rounded.
    """
    needed = np.append(0, np.cumsum(least))
    spare = round(bounds[-1]) - needed[-1]
    if spare < 0:
        return None
    slack = np.clip(bounds - needed, 0, spare)  # the lengths suffice if this never falls
    rising = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
    return int32(np.floor(rising + 0.5) + needed)


def given_segments(
    times: Sequence[tuple[float, float, int]], pause: int, num_states: int, num_frames: int, clock: FrameClock
) -> Segments | None:
    """Segments that cover all frames, from each phone's start, end and id; None if the frames are too few.

    Each lasts at least `num_states` frames, as an HMM without skips needs. A gap becomes `pause`, unless that
    is 0 or the gap is under half that length: then the phones beside it share it.
    """
    seconds = np.array([time[:2] for time in times]).reshape(-1, 2)
    frames = np.clip((seconds - clock.start(1)) / FRAME_SHIFT + 1, 0, num_frames).tolist()
    phones: list[int] = []
    bounds: list[float] = []
    latest = 0.0
    for (start, end), (_, _, phone) in zip([*frames, [num_frames] * 2], [*times, (0, 0, 0)], strict=True):
        if phone and phone == pause:
            continue
        if pause and 2 * (start - latest) >= num_states:
            phones.append(pause)
            bounds.append(latest)
            latest = start
        phones.append(phone)
        bounds.append((latest + start) / 2)
        latest = end
    symbols = int32(phones[:-1])  # the last only marks the end
    edges = _with_least_lengths(np.array([0, *bounds[1:-1], num_frames]), np.full(len(symbols), num_states))
    return None if edges is None or not len(symbols) else Segments(symbols, edges[:-1], edges[1:])


def _scores_of(hmms: Hmms, scores: Scores, units: Ints) -> Floats:
    """The matrix of scores, in which only the pdfs of these units need be right."""
    return complete(scores, np.unique(hmms.pdf[members(hmms.first, np.unique(units))[0]]))


def alignment_within(hmms: Hmms, scores: Scores, segments: Segments) -> Ints:
    """The transition-ids of the best path through `segments` of units. `scores` is frames x pdfs."""
    return segment_alignment(hmms, _scores_of(hmms, scores, segments.symbol), segments)


def posteriors_within(hmms: Hmms, scores: Scores, segments: Segments) -> Posteriors:
    """That path as state posteriors."""
    matrix = _scores_of(hmms, scores, segments.symbol)
    totals, states = best_states(hmms, matrix, segments)
    occupancy = np.zeros(matrix.shape)
    occupancy[np.arange(len(states)), hmms.pdf[states]] = 1
    frames = np.bincount(states, minlength=len(hmms.pdf))
    leaves = np.bincount(members(hmms.first, segments.symbol)[0], minlength=len(hmms.pdf))
    return Posteriors(float(totals.sum()), occupancy, float64(frames - leaves), float64(leaves))
