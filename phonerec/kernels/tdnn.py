"""The element-wise part of a time-delay layer, fused, so that one product a layer takes most of the time.

Rows are time steps, and `piece` says which stretch of speech each belongs to. `taps` holds, side by side,
what each step gives to the step `dilation` later, to itself, and to the step `dilation` earlier.
`norm` is each channel's gain and then its bias, and `moments` its mean and then its variance.
"""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import vector_kernel

EPSILON = 1e-5


@vector_kernel
def sum_taps(taps: Floats, piece: Ints, dilation: int, sums: Floats, moments: Floats) -> None:
    rows, width = sums.shape
    mean, variance = np.zeros(width, np.float32), np.zeros(width, np.float32)
    for i in range(rows):
        row, own = sums[i], taps[i, width : 2 * width]
        for j in range(width):
            row[j] = own[j]
        for other, start in ((i - dilation, 0), (i + dilation, 2 * width)):
            if 0 <= other < rows and piece[other] == piece[i]:
                tap = taps[other, start : start + width]
                for j in range(width):
                    row[j] += tap[j]
        for j in range(width):
            mean[j] += row[j]
    if not len(moments):  # recognition has those of training
        return
    for j in range(width):
        mean[j] /= rows
    for i in range(rows):
        row = sums[i]
        for j in range(width):
            variance[j] += (row[j] - mean[j]) * (row[j] - mean[j])
    for j in range(width):
        moments[j], moments[width + j] = mean[j], variance[j] / rows


@vector_kernel
def add_layer(sums: Floats, piece: Ints, moments: Floats, norm: Floats, masks: Floats, out: Floats) -> None:
    """Normalise `sums` in place; then rectify, mask each piece's channels, and add that to `out`."""
    rows, width = out.shape
    mean, gain, bias, scale = moments[:width], norm[:width], norm[width:], np.empty(width, np.float32)
    for j in range(width):
        scale[j] = 1 / np.sqrt(moments[width + j] + EPSILON)
    for i in range(rows):
        row, target, mask = sums[i], out[i], masks[piece[i]]
        for j in range(width):
            row[j] = (row[j] - mean[j]) * scale[j]
        for j in range(width):
            target[j] += max(row[j] * gain[j] + bias[j], np.float32(0)) * mask[j]


@vector_kernel
def layer_gradient(
    gradient: Floats,
    piece: Ints,
    dilation: int,
    normal: Floats,
    moments: Floats,
    norm: Floats,
    masks: Floats,
    of_taps: Floats,
    of_norm: Floats,
) -> None:
    """From the gradient by `out`: fill that by the taps, and add to that by `norm`, which comes in as 0.

    `normal` is what `add_layer` left of the sums, when it was given their own moments.
    """
    rows, width = gradient.shape
    gain, bias, of_gain, of_bias = norm[:width], norm[width:], of_norm[:width], of_norm[width:]
    for i in range(rows):
        row, above, mask, own = normal[i], gradient[i], masks[piece[i]], of_taps[i, width : 2 * width]
        for j in range(width):
            own[j] = above[j] * mask[j] * np.float32(row[j] * gain[j] + bias[j] > 0)
        for j in range(width):
            of_gain[j] += own[j] * row[j]
            of_bias[j] += own[j]
    scale, share = np.empty(width, np.float32), np.float32(1 / rows)
    for j in range(width):
        scale[j] = gain[j] / np.sqrt(moments[width + j] + EPSILON)
    for i in range(rows):
        row, own = normal[i], of_taps[i, width : 2 * width]
        for j in range(width):
            own[j] = (own[j] - share * (of_bias[j] + row[j] * of_gain[j])) * scale[j]
        for other, start in ((i - dilation, 0), (i + dilation, 2 * width)):
            if 0 <= other < rows and piece[other] == piece[i]:
                tap = of_taps[other, start : start + width]
                for j in range(width):
                    tap[j] = own[j]
            else:  # nor did this step give anything in that direction
                tap = of_taps[i, 2 * width - start : 3 * width - start]
                for j in range(width):
                    tap[j] = 0
