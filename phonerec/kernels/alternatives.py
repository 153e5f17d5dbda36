"""Viterbi scores of everything that might have been said in the place of one phone."""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import kernel, leaf_kernel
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
def _side_by_side(hmms: Hmms, units: Ints) -> tuple[Ints, Floats]:
    """The pdfs, states x `units`; and states x 3 x `units`, the weights of entering, staying and ending."""
    states = np.diff(hmms.first).max()
    pdfs, weights = np.zeros((states, len(units)), np.uint32), np.full((states, 3, len(units)), -np.inf)
    for column, unit in enumerate(units):
        base, size = hmms.first[unit], hmms.first[unit + 1] - hmms.first[unit]
        for s in range(size):
            pdfs[s, column] = hmms.pdf[base + s]
            weights[s, 0, column] = hmms.leave[base + s - 1] if s else 0.0
            weights[s, 1, column] = hmms.stay[base + s]
        weights[size - 1, 2, column] = hmms.leave[base + size - 1]
    return pdfs, weights


@leaf_kernel
def _advance(token: Floats, below: Floats, weights: Floats, pdfs: Ints, frame: Floats, ended: Floats) -> None:
    """One state of every column moves on by a frame."""
    for i in range(len(token)):
        token[i] = value = max(below[i] + weights[0, i], token[i] + weights[1, i]) + frame[pdfs[i]]
        ended[i] = max(ended[i], value + weights[2, i])


@leaf_kernel
def _through_units(
    units: tuple[Ints, Floats], scores: Floats, before: Floats, token: Floats, after: Floats
) -> None:
    """`_through_unit` for all columns at once, by SIMD. `units` is from `_side_by_side`."""
    pdfs, weights = units
    token[:], after[:] = -np.inf, -np.inf
    for t in range(len(scores)):
        for s in range(len(token) - 1, -1, -1):
            _advance(token[s], token[s - 1] if s else before[t], weights[s], pdfs[s], scores[t], after[t + 1])


@leaf_kernel
def _best_sums(before: Floats, rest: Floats, best: Floats) -> None:
    best[:] = -np.inf
    for t in range(len(rest)):
        for i in range(len(best)):
            best[i] = max(best[i], before[t, i] + rest[t])


@kernel
def score_alternatives(hmms: Hmms, scores: Floats, windows: Ints, totals: Floats) -> None:
    """Realign each phone and its two neighbours, with every substitution, insertion and the deletion.

    scores: frames x pdfs, log-likelihoods
    windows: rows of (left unit, unit, right unit, start frame, end frame). A neighbour of 0 is none
    totals: windows x 3 x units; filled with the scores of unit u in the phone's place, before it, and after
        it. Unit 0 is nothing, so it gives the deletion and then twice the phone as it is.
    """
    width = totals.shape[2] - 1
    others = _side_by_side(hmms, np.arange(1, width + 1))
    token = np.empty(others[0].shape)
    for i in range(len(windows)):
        left, unit, right, start, end = windows[i]
        frames = scores[start:end]
        rows, tables = np.full((3, end - start + 1), -np.inf), np.empty((2, end - start + 1, width))
        head, rest, with_unit, with_other, with_both = rows[0], rows[1], rows[2], tables[0], tables[1]
        if left:
            _through_unit(hmms, frames, left, True, with_unit, head)
        else:
            head[0] = 0.0
        if right:
            _to_the_end(hmms, frames, right, rest)
        else:
            rest[end - start] = 0.0
        _through_unit(hmms, frames, unit, False, head, with_unit)
        totals[i, 0, 0] = _best_sum(head, rest)
        totals[i, 1, 0] = totals[i, 2, 0] = _best_sum(with_unit, rest)
        _through_units(others, frames, head.repeat(width).reshape(-1, width), token, with_other)
        _best_sums(with_other, rest, totals[i, 0, 1:])
        copies = _side_by_side(hmms, np.full(width, np.int64(unit)))
        _through_units(copies, frames, with_other, token, with_both)
        _best_sums(with_both, rest, totals[i, 1, 1:])
        _through_units(others, frames, with_unit.repeat(width).reshape(-1, width), token, with_both)
        _best_sums(with_both, rest, totals[i, 2, 1:])
