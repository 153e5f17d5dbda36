"""Viterbi scores of everything that might have been said in the place of one phone."""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import kernel
from phonerec.kernels.types import Hmms


@kernel
def _through_unit(
    hmms: Hmms, scores: Floats, unit: int, is_open: bool, before: Floats, after: Floats
) -> None:
    """Fill after[t] with the best score of the frames up to t, where `unit` follows what `before` scores.

    With `is_open`, a path may also start in any of its states at frame 0.
    """
    first, pdf, stay, leave, _, _ = hmms
    base, size = first[unit], first[unit + 1] - first[unit]
    token = np.full(size, -np.inf)
    after[0] = -np.inf
    for t in range(len(scores)):
        arriving = before[t]
        for s in range(size):
            previous = token[s]
            best = 0.0 if is_open and t == 0 else max(arriving, previous + stay[base + s])
            token[s] = best + scores[t, pdf[base + s]]
            arriving = previous + leave[base + s]
        after[t + 1] = token[size - 1] + leave[base + size - 1]


@kernel
def _to_the_end(hmms: Hmms, scores: Floats, unit: int, rest: Floats) -> None:
    """Fill rest[t] with the best score of the frames from t on in `unit`, which may end in any state."""
    first, pdf, stay, leave, _, _ = hmms
    base, size = first[unit], first[unit + 1] - first[unit]
    token = np.zeros(size)
    rest[len(scores)] = -np.inf
    for t in range(len(scores) - 1, -1, -1):
        for s in range(size):
            best = 0.0
            if t < len(scores) - 1:
                moving = token[s + 1] + leave[base + s] if s + 1 < size else -np.inf
                best = max(token[s] + stay[base + s], moving)
            token[s] = best + scores[t, pdf[base + s]]
        rest[t] = token[0]


@kernel
def _best_sum(before: Floats, rest: Floats) -> float:
    best = -np.inf
    for t in range(len(before)):
        best = max(best, before[t] + rest[t])
    return best


@kernel
def score_alternatives(hmms: Hmms, scores: Floats, windows: Ints, totals: Floats) -> None:
    """Realign each phone and its two neighbours, with every substitution, insertion and the deletion.

    scores: frames x pdfs, log-likelihoods
    windows: rows of (left unit, unit, right unit, start frame, end frame). A neighbour of 0 is none
    totals: windows x 3 x units; filled with the scores of unit u in the phone's place, before it, and after
        it. Unit 0 is nothing, so it gives the deletion and then twice the phone as it is.
    """
    for i in range(len(windows)):
        left, unit, right, start, end = windows[i]
        frames = scores[start:end]
        rows = np.full((5, end - start + 1), -np.inf)
        head, rest, with_unit, with_other, with_both = rows[0], rows[1], rows[2], rows[3], rows[4]
        if left:
            _through_unit(hmms, frames, left, True, with_other, head)
        else:
            head[0] = 0.0
        if right:
            _to_the_end(hmms, frames, right, rest)
        else:
            rest[end - start] = 0.0
        _through_unit(hmms, frames, unit, False, head, with_unit)
        totals[i, 0, 0] = _best_sum(head, rest)
        totals[i, 1, 0] = totals[i, 2, 0] = _best_sum(with_unit, rest)
        for other in range(1, totals.shape[2]):
            _through_unit(hmms, frames, other, False, head, with_other)
            totals[i, 0, other] = _best_sum(with_other, rest)
            _through_unit(hmms, frames, unit, False, with_other, with_both)
            totals[i, 1, other] = _best_sum(with_both, rest)
            _through_unit(hmms, frames, other, False, with_unit, with_both)
            totals[i, 2, other] = _best_sum(with_both, rest)
