"""Speaker changes by the BIC of full-covariance Gaussians, in three passes."""

from dataclasses import dataclass

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.base.option import option
from phonerec.features.mel import FRAME_SHIFT

_COARSE, _FINE = 30, 5  # frames between the candidates that the first and the second pass try
_GROWTH = 100  # frames by which the first pass's window grows
_RIDGE = 1e-3  # on a covariance's diagonal, against digital silence


@dataclass(frozen=True)
class ChangeOptions:
    search_weight: float = option(1.0, "BIC penalty weight in the search for speaker changes", least=0)
    check_weight: float = option(1.25, "BIC penalty weight in the final check of each change", least=0)
    shortest: float = option(0.7, "least seconds of speech to each side of a change", least=0.4, most=10)
    window: float = option(12.0, "the most seconds that are searched at a time", least=3, most=60)


def moments(frames: Floats) -> Floats:
    """The summed outer products of [1, x], which hold the count, the mean and the covariance.

    From ... x frames x dim to ... x (1 + dim) x (1 + dim).
    """
    rows = np.concatenate([np.ones((*frames.shape[:-1], 1)), frames], axis=-1)
    return rows.swapaxes(-1, -2) @ rows


def _cost(moments: Floats) -> Floats:
    """N log|covariance| / 2: the log-likelihood of the best Gaussian, negated and without its constant."""
    count, size = moments[..., 0, 0], moments.shape[-1]
    regularised = moments / count[..., None, None] + np.diag([0] + [_RIDGE] * (size - 1))
    # Its determinant is the covariance's, and the root of that is the product of the Cholesky diagonal.
    return count * np.log(np.linalg.cholesky(regularised).diagonal(axis1=-2, axis2=-1)).sum(axis=-1)


def delta_bic(left: Floats, right: Floats, weight: float) -> Floats:
    """ΔBIC from the `moments` of two segments. It is positive where two Gaussians fit better than one."""
    whole = left + right
    dim = left.shape[-1] - 1
    parameters = dim + dim * (dim + 1) / 2
    penalty = weight * parameters / 2 * np.log(whole[..., 0, 0])
    return _cost(whole) - _cost(left) - _cost(right) - penalty


def _best_change(frames: Floats, candidates: Ints, weight: float) -> tuple[int, float]:
    """The best of the evenly spaced `candidates` to split `frames` at, and its ΔBIC."""
    step = candidates[1] - candidates[0] if len(candidates) > 1 else 1
    blocks = frames[candidates[0] : candidates[-1]].reshape(len(candidates) - 1, step, frames.shape[1])
    left = np.concatenate([moments(frames[: candidates[0]])[None], moments(blocks)]).cumsum(axis=0)
    gains = delta_bic(left, moments(frames) - left, weight)
    return int(candidates[gains.argmax()]), float(gains.max())


def _searched(frames: Floats, margin: int, window: int, weight: float) -> list[int]:
    """Pass 1: a window grows until it holds a change, and slides once it is at its widest."""
    narrowest = 2 * margin + _GROWTH
    changes = []
    start = end = 0
    while end < len(frames):
        end = min(max(end + _GROWTH, start + narrowest), len(frames))
        start = max(start, end - max(window, narrowest))
        candidates = np.arange(margin, end - start - margin + 1, _COARSE)
        if not len(candidates):
            continue
        offset, gain = _best_change(frames[start:end], candidates, weight)
        # A peak at the edge may be the flank of a change that the window has yet to take in.
        if gain > 0 and (offset < candidates[-1] or end == len(frames)):
            start = end = start + offset
            changes.append(start)
    return changes


def _refined(frames: Floats, changes: list[int], margin: int, window: int) -> list[int]:
    """Pass 2: each change moves to the best frame nearby, between its neighbours."""
    bounds = [0, *changes, len(frames)]
    for index, change in enumerate(changes, 1):
        # A change that was placed early leaves a false one right after it, which must not hold it back.
        following = max(bounds[index + 1], change + _COARSE + margin)
        start = max(bounds[index - 1], change - window // 2)
        end = min(following, change + window // 2, len(frames))
        candidates = change - start + np.arange(-_COARSE, _COARSE + 1, _FINE)
        candidates = candidates[(candidates >= margin) & (candidates <= end - start - margin)]
        if len(candidates):
            bounds[index] = start + _best_change(frames[start:end], candidates, 0.0)[0]
    return bounds[1:-1]


def _checked(frames: Floats, changes: list[int], weight: float) -> list[int]:
    """Pass 3: the weakest change is removed, until each has a positive ΔBIC over its two whole segments."""
    kept = list(changes)
    segments = [moments(segment) for segment in np.split(frames, changes)]

    def gain(index: int) -> float:
        return float(delta_bic(segments[index], segments[index + 1], weight))

    gains = [gain(index) for index in range(len(kept))]
    while gains and min(gains) <= 0:
        weakest = int(np.argmin(gains))
        del kept[weakest], gains[weakest]
        segments[weakest] += segments.pop(weakest + 1)
        for neighbour in range(max(weakest - 1, 0), min(weakest + 1, len(gains))):
            gains[neighbour] = gain(neighbour)
    return kept


def speaker_changes(frames: Floats, options: ChangeOptions) -> list[int]:
    """The indices in `frames` (frames x dim, all of speech) at which another speaker starts."""
    margin = round(options.shortest / FRAME_SHIFT)
    window = round(options.window / FRAME_SHIFT)
    changes = _searched(frames, margin, window, options.search_weight)
    changes = _refined(frames, changes, margin, window)
    return _checked(frames, changes, options.check_weight)
