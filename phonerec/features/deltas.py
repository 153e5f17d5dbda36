"""Time derivatives, as Kaldi's add-deltas makes them."""

from functools import cache

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.kernels.frames import filter_frames

_REGRESSION_TAPS = np.arange(-2, 3) / 10  # the least-squares slope over two frames to either side


@cache
def _delta_filters(order: int) -> Floats:
    """(order + 1) x taps: the centred filters that give the statics and each derivative."""
    filters = [np.ones(1)]
    for _ in range(order):
        filters.append(np.convolve(filters[-1], _REGRESSION_TAPS))
    return float32([np.pad(taps, (len(filters[-1]) - len(taps)) // 2) for taps in filters])


def filtered(frames: Floats, filters: Floats) -> Floats:
    """Frames x (filters * dim): each filter's output over time, side by side. The edge frames repeat.

    `frames` is frames x dim, and `filters` is filters x taps, centred.
    """
    out = np.empty((len(frames), frames.shape[1] * len(filters)), np.float32)
    reach = filters.shape[1] // 2
    if len(frames):
        padded = np.concatenate([frames[:1]] * reach + [frames] + [frames[-1:]] * reach, dtype=np.float32)
        filter_frames(float32(padded), filters, out)
    return out


def add_deltas(frames: Floats, order: int = 2) -> Floats:
    """Frames x ((order + 1) * dim): the frames, then their derivatives up to `order`."""
    return filtered(frames, _delta_filters(order))
