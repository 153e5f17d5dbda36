"""A polyphase filter."""

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.kernels.compile import vector_kernel


@vector_kernel
def polyphase(samples: Floats, phases: Floats, position: int, step: int, out: Floats) -> None:
    """Fill `out` with `samples` resampled by the ratio up / `step`. `phases` is the filter, up x taps.

    Output n lies at position + n * step in the upsampled signal. Divided by up, that gives the first sample
    under the filter, and as the remainder the row of `phases`.
    """
    rows, taps = phases.shape
    for n in range(len(out)):
        first, phase = divmod(position + n * step, rows)
        window, weights, total = samples[first : first + taps], phases[phase], np.float32(0)
        for k in range(taps):
            total += window[k] * weights[k]
        out[n] = total
