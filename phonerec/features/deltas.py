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


def filtered(frames: Floats, filters: Floats) -> Floats:
    """Each centred filter's output over time, side by side. The edge frames repeat."""
    out, reach = np.empty((len(frames), frames.shape[1] * len(filters)), np.float32), filters.shape[1] // 2
    if len(frames):
        padded = np.concatenate([frames[:1]] * reach + [frames] + [frames[-1:]] * reach, dtype=np.float32)
        filter_frames(float32(padded), filters, out)
    return out


def add_deltas(frames: Floats, order: int = 2) -> Floats:
    return filtered(frames, _delta_filters(order))
