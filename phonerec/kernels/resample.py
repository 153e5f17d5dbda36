"""A polyphase filter."""

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.kernels.compile import vector_kernel


@vector_kernel
def polyphase(samples: Floats, phases: Floats, position: int, step: int, out: Floats) -> None:
    """Output n is the product of one row of `phases` with the samples from (position + n * step) / rows."""
    rows, taps = phases.shape
    for n in range(len(out)):
        first, phase = divmod(position + n * step, rows)
        window, weights, total = samples[first : first + taps], phases[phase], np.float32(0)
        for k in range(taps):
            total += window[k] * weights[k]
        out[n] = total
