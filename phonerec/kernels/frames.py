"""Loops of the front end."""

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.kernels.compile import vector_kernel


@vector_kernel
def window_frames(samples: Floats, shift: int, preemphasis: float, window: Floats, out: Floats) -> None:
    """Cut, remove the mean, pre-emphasise and taper. Columns of `out` past the window stay as they are."""
    size = len(window)
    keep = np.float32(preemphasis)
    for t in range(out.shape[0]):
        frame = samples[t * shift : t * shift + size]
        row = out[t]
        total = np.float32(0)
        for i in range(size):
            total += frame[i]
        offset = total / np.float32(size) * (np.float32(1) - keep)
        row[0] = (frame[0] - keep * frame[0] - offset) * window[0]
        for i in range(size - 1):
            row[i + 1] = (frame[i + 1] - keep * frame[i] - offset) * window[i + 1]


@vector_kernel
def filter_frames(frames: Floats, filters: Floats, out: Floats) -> None:
    """Add each centred filter's output over time to its block of `out`; edge frames repeat."""
    length, dim = frames.shape
    reach = filters.shape[1] // 2
    for t in range(length):
        for k in range(filters.shape[0]):
            block = out[t, k * dim : (k + 1) * dim]
            for j in range(filters.shape[1]):
                weight = filters[k, j]
                if weight != 0:
                    frame = frames[min(max(t + j - reach, 0), length - 1)]
                    for d in range(dim):
                        block[d] += weight * frame[d]
