"""For each aligned phone, the likelihood ratios of its substitutions, its deletion and insertions beside it.

A forced alignment squeezes a phone that was not said into a few frames, so its posteriors say little. Here
its boundaries and its neighbours' move with each alternative.
"""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32, int32
from phonerec.kernels.alternatives import score_alternatives
from phonerec.kernels.types import Hmms
from phonerec.models.transitions import Segments

_PAUSE_REACH = 15  # frames of a pause that belong to the window of the phone beside it
_LEAST_RATIO = -60.0  # also of an alternative that has too few frames


class Alternatives(NamedTuple):
    """Log-likelihood ratios against the transcript. Each is aligned phones x phone ids."""

    substituted: Floats  # that phone in its place; column 0 is its deletion
    before: Floats  # that phone inserted before it
    after: Floats


class Departures(NamedTuple):
    """Where the audio has fewer or more phones than the transcript. Each has an entry for each phone."""

    is_deleted: Array
    before: Ints  # the phone that is inserted there, or 0
    after: Ints


def _windows(phones: Segments, pause: int, num_frames: int) -> Ints:
    """Rows of (left neighbour, phone, right neighbour, start, end). At the audio's ends, a neighbour is 0."""
    phone, start, end = phones
    gap_before = start - np.append(0, end[:-1])
    gap_after = np.append(start[1:], num_frames) - end
    left = np.where(gap_before, pause, np.append(0, phone[:-1]))
    right = np.where(gap_after, pause, np.append(phone[1:], 0))
    first = np.where(gap_before, start - np.minimum(gap_before, _PAUSE_REACH), np.append(0, start[:-1]))
    last = np.where(gap_after, end + np.minimum(gap_after, _PAUSE_REACH), np.append(end[1:], num_frames))
    return int32(np.column_stack([left, phone, right, first, last]))


def alternatives(phones: Segments, pause: int, hmms: Hmms, scores: Floats) -> Alternatives:
    """`phones` are in the order of time and without pauses. `scores` is frames x pdfs."""
    totals = np.empty((len(phones.symbol), 3, len(hmms.first) - 1))
    if len(totals):
        score_alternatives(hmms, float32(scores), _windows(phones, pause, len(scores)), totals)
    with np.errstate(invalid="ignore"):
        ratios = np.nan_to_num(totals - totals[:, 1:2, :1], nan=0, posinf=0).clip(min=_LEAST_RATIO)
    return Alternatives(*float32(ratios).transpose(1, 0, 2))


def departures(ratios: Alternatives, phones: Segments, pause: int, margin: float) -> Departures:
    """The deletions and insertions that beat the transcript by `margin`, and that no substitution explains.

    Between two phones that touch, an insertion is reported after the first.
    """
    is_speech = ~np.isin(np.arange(ratios.substituted.shape[1]), (0, pause))
    substitution = ratios.substituted[:, is_speech].max(axis=1)  # at least 0, the phone itself
    deletion = ratios.substituted[:, ~is_speech].max(axis=1)
    is_deleted = (deletion > margin) & (deletion > substitution)

    touches_next = np.append(phones.end[:-1] == phones.start[1:], False)[: len(deletion)]
    explained = np.maximum(substitution, deletion)
    explained_after = np.maximum(explained, np.where(touches_next, np.roll(explained, -1), 0))

    def inserted(side: Floats, to_beat: Floats) -> Ints:
        # A second HMM of the same phone only stands for a long one.
        candidates = np.where(is_speech, side, -np.inf)
        best = candidates.argmax(axis=1)
        is_clear = candidates.max(axis=1) > to_beat + margin
        return np.where(is_clear & (best != phones.symbol), best, 0)

    after = inserted(ratios.after, explained_after)
    after[touches_next & (after == np.roll(phones.symbol, -1))] = 0
    before = np.where(np.roll(touches_next, 1), 0, inserted(ratios.before, explained))
    return Departures(is_deleted, before, after)
