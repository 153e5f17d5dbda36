"""Speaker changes by the BIC of full-covariance Gaussians, in three passes."""

from dataclasses import dataclass

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.base.option import option
from phonerec.features.mel import FRAME_SHIFT

_COARSE, _FINE = 30, 5  # frames between the places that the first and the second pass try
_GROWTH = 100  # frames by which the first pass's window grows
_RIDGE = 1e-3  # on a covariance's diagonal, against digital silence


@dataclass(frozen=True)
class ChangeOptions:
    search_weight: float = option(1.0, "of the BIC's penalty when changes are looked for", least=0)
    check_weight: float = option(1.25, "of that penalty when each is checked against its neighbours", least=0)
    shortest: float = option(0.7, "seconds of speech to each side of a change", least=0.4, most=10)
    window: float = option(12.0, "the most seconds that are searched at a time", least=3, most=60)


def moments(frames: Floats) -> Floats:
    """The sums of the outer products of [1, x], which hold the count, the mean and the covariance."""
    rows = np.concatenate([np.ones((*frames.shape[:-1], 1)), frames], axis=-1)
    return rows.swapaxes(-1, -2) @ rows


def _cost(moments: Floats) -> Floats:
    """N log|covariance| / 2: the log-likelihood of the best Gaussian, negated and without its constant."""
    count, size = moments[..., 0, 0], moments.shape[-1]
    regular = moments / count[..., None, None] + np.diag([0] + [_RIDGE] * (size - 1))
    return count * np.log(np.linalg.cholesky(regular).diagonal(axis1=-2, axis2=-1)).sum(axis=-1)


def delta_bic(left: Floats, right: Floats, weight: float) -> Floats:
    """From `moments`. It is positive where two Gaussians fit better than one."""
    whole, dim = left + right, left.shape[-1] - 1
    parameters = dim + dim * (dim + 1) / 2
    return _cost(whole) - _cost(left) - _cost(right) - weight * parameters / 2 * np.log(whole[..., 0, 0])


def _best_change(frames: Floats, places: Ints, weight: float) -> tuple[int, float]:
    """Of `places`, which are evenly spaced."""
    step = places[1] - places[0] if len(places) > 1 else 1
    blocks = moments(frames[places[0] : places[-1]].reshape(len(places) - 1, step, frames.shape[1]))
    left = np.concatenate([moments(frames[: places[0]])[None], blocks]).cumsum(axis=0)
    gains = delta_bic(left, moments(frames) - left, weight)
    return int(places[gains.argmax()]), float(gains.max())


def _searched(frames: Floats, margin: int, window: int, weight: float) -> list[int]:
    """Pass 1: a window grows until it holds a change, and slides once it is at its widest."""
    changes, start, end = [], 0, 0
    while end < len(frames):
        end = min(max(end + _GROWTH, start + 2 * margin + _GROWTH), len(frames))
        start = max(start, end - max(window, 2 * margin + _GROWTH))
        if len(places := np.arange(margin, end - start - margin + 1, _COARSE)):
            place, gain = _best_change(frames[start:end], places, weight)
            # A peak at the edge may be the slope of a change that the window has yet to take in.
            if gain > 0 and (place < places[-1] or end == len(frames)):
                start = end = start + place
                changes.append(start)
    return changes


def _refined(frames: Floats, changes: list[int], margin: int, window: int) -> list[int]:
    """Pass 2: each change moves to the best place nearby, between its neighbours."""
    bounds = [0, *changes, len(frames)]
    for index, change in enumerate(changes, 1):
        # A change that was placed early leaves a false one right after it, which must not hold it back.
        following = max(bounds[index + 1], change + _COARSE + margin)
        start, end = (
            max(bounds[index - 1], change - window // 2),
            min(following, change + window // 2, len(frames)),
        )
        places = change - start + np.arange(-_COARSE, _COARSE + 1, _FINE)
        if len(places := places[(places >= margin) & (places <= end - start - margin)]):
            bounds[index] = start + _best_change(frames[start:end], places, 0.0)[0]
    return bounds[1:-1]


def _checked(frames: Floats, changes: list[int], weight: float) -> list[int]:
    """Pass 3: the weakest change goes, until each parts its two whole segments."""
    kept, parts = list(changes), [moments(part) for part in np.split(frames, changes)]

    def gain(index: int) -> float:
        return float(delta_bic(parts[index], parts[index + 1], weight))

    gains = list(map(gain, range(len(kept))))
    while gains and gains[weakest := int(np.argmin(gains))] <= 0:
        del kept[weakest], gains[weakest]
        parts[weakest] += parts.pop(weakest + 1)
        for index in range(max(weakest - 1, 0), min(weakest + 1, len(gains))):
            gains[index] = gain(index)
    return kept


def speaker_changes(frames: Floats, options: ChangeOptions) -> list[int]:
    margin, window = round(options.shortest / FRAME_SHIFT), round(options.window / FRAME_SHIFT)
    changes = _searched(frames, margin, window, options.search_weight)
    return _checked(frames, _refined(frames, changes, margin, window), options.check_weight)
