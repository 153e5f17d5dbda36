"""The element-wise part of a time-delay layer, fused, so that one product a layer takes most of the time.

Rows are time steps, and `piece` says which stretch of speech each belongs to. `taps` holds, side by side,
what each step gives to the step `dilation` later, to itself, and to the step `dilation` earlier.
"""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import vector_kernel

EPSILON = 1e-5


@vector_kernel
def add_layer(
    taps: Floats,
    piece: Ints,
    dilation: int,
    norm: Floats,
    masks: Floats,
    normal: Floats,
    scales: Floats,
    out: Floats,
) -> None:
    """Sum the taps, normalise each step, rectify, mask the piece's channels, and add that to `out`.

    `norm` is the gains and then the biases. `normal` and `scales` get what the gradient needs.
    """
    rows, width = out.shape
    gain, bias = norm[:width], norm[width:]
    for i in range(rows):
        row, own = normal[i], taps[i, width : 2 * width]
        for j in range(width):
            row[j] = own[j]
        for other, start in ((i - dilation, 0), (i + dilation, 2 * width)):
            if 0 <= other < rows and piece[other] == piece[i]:
                tap = taps[other, start : start + width]
                for j in range(width):
                    row[j] += tap[j]
        total = square = np.float32(0)
        for j in range(width):
            total += row[j]
        mean = total / np.float32(width)
        for j in range(width):
            square += (row[j] - mean) * (row[j] - mean)
        scale = scales[i] = np.float32(1) / np.sqrt(square / np.float32(width) + np.float32(EPSILON))
        target, mask = out[i], masks[piece[i]]
        for j in range(width):
            row[j] = (row[j] - mean) * scale
            value = row[j] * gain[j] + bias[j]
            target[j] += value * mask[j] if value > 0 else np.float32(0)


@vector_kernel
def layer_gradient(
    gradient: Floats,
    piece: Ints,
    dilation: int,
    norm: Floats,
    masks: Floats,
    normal: Floats,
    scales: Floats,
    of_taps: Floats,
    of_norm: Floats,
) -> None:
    """From the gradient by `out` of `add_layer`: fill that by its taps, and add to that by `norm`."""
    rows, width = gradient.shape
    gain, bias, of_gain, of_bias = norm[:width], norm[width:], of_norm[:width], of_norm[width:]
    for i in range(rows):
        row, above, mask, own = normal[i], gradient[i], masks[piece[i]], of_taps[i, width : 2 * width]
        total = along = np.float32(0)
        for j in range(width):
            slope = above[j] * mask[j] if row[j] * gain[j] + bias[j] > 0 else np.float32(0)
            own[j] = slope
        for j in range(width):
            of_gain[j] += own[j] * row[j]
            of_bias[j] += own[j]
        for j in range(width):
            own[j] *= gain[j]
            total += own[j]
            along += own[j] * row[j]
        total, along, scale = total / np.float32(width), along / np.float32(width), scales[i]
        for j in range(width):
            own[j] = (own[j] - total - row[j] * along) * scale
        for other, start in ((i - dilation, 0), (i + dilation, 2 * width)):
            if 0 <= other < rows and piece[other] == piece[i]:
                tap = of_taps[other, start : start + width]
                for j in range(width):
                    tap[j] = own[j]
            else:  # nor did this step give anything in that direction
                tap = of_taps[i, 2 * width - start : 3 * width - start]
                for j in range(width):
                    tap[j] = 0
