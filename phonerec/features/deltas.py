"""Time derivatives, as Kaldi's add-deltas makes them."""

from functools import cache

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.kernels.frames import filter_frames

_SLOPE = np.arange(-2, 3) / 10


@cache
def _delta_filters(order: int) -> Floats:
    filters = [np.ones(1)]
    for _ in range(order):
        filters.append(np.convolve(filters[-1], _SLOPE))
    return float32([np.pad(taps, (len(filters[-1]) - len(taps)) // 2) for taps in filters])


def add_deltas(frames: Floats, order: int = 2) -> Floats:
    out = np.zeros((len(frames), frames.shape[1] * (order + 1)), np.float32)
    filter_frames(float32(frames), _delta_filters(order), out)
    return out
