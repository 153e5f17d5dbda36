"""The element-wise part of a time-delay layer, fused, so that one product a layer takes most of the time.

Rows are time steps, of several chunks of speech end to end. The arrays are:

chunk: for each step, the index of its chunk; no tap reaches into another chunk
taps: steps x (3 * channels), the layer's input times its weights. Side by side: what each step gives to the
    step `dilation` later, to itself, and to the step `dilation` earlier
sums, out: steps x channels
norm: 2 * channels, batch normalisation's gains and then its biases
moments: 2 * channels, the means and then the variances of `sums`
masks: chunks x channels, dropout's factors
"""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import vector_kernel

EPSILON = 1e-5


@vector_kernel
def sum_taps(taps: Floats, chunk: Ints, dilation: int, sums: Floats, moments: Floats) -> None:
    """Finish the convolution: fill `sums` from `taps`, and `moments` from `sums` unless it is empty."""
    rows, width = sums.shape
    mean, variance = np.zeros(width, np.float32), np.zeros(width, np.float32)
    for i in range(rows):
        row, centre = sums[i], taps[i, width : 2 * width]
        for j in range(width):
            row[j] = centre[j]
        for other, start in ((i - dilation, 0), (i + dilation, 2 * width)):
            if 0 <= other < rows and chunk[other] == chunk[i]:
                tap = taps[other, start : start + width]
                for j in range(width):
                    row[j] += tap[j]
        for j in range(width):
            mean[j] += row[j]
    if not len(moments):  # recognition uses the running moments of training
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
def add_layer(sums: Floats, chunk: Ints, moments: Floats, norm: Floats, masks: Floats, out: Floats) -> None:
    """Batch-normalise `sums` in place; then add them to `out`, after gain, bias, ReLU and dropout."""
    rows, width = out.shape
    mean, gain, bias, scale = moments[:width], norm[:width], norm[width:], np.empty(width, np.float32)
    for j in range(width):
        scale[j] = 1 / np.sqrt(moments[width + j] + EPSILON)
    for i in range(rows):
        row, target, mask = sums[i], out[i], masks[chunk[i]]
        for j in range(width):
            row[j] = (row[j] - mean[j]) * scale[j]
        for j in range(width):
            target[j] += max(row[j] * gain[j] + bias[j], np.float32(0)) * mask[j]


@vector_kernel
def layer_gradient(
    gradient: Floats,
    chunk: Ints,
    dilation: int,
    normalised: Floats,
    moments: Floats,
    norm: Floats,
    masks: Floats,
    by_taps: Floats,
    by_norm: Floats,
) -> None:
    """Back-propagate `gradient`, steps x channels and by `out`, through `add_layer` and `sum_taps`.

    Fills `by_taps`, and adds to `by_norm`, which comes in as 0; they are shaped as `taps` and `norm`.
    `normalised` is what `add_layer` left in `sums`, when it was given this batch's moments.
    """
    rows, width = gradient.shape
    gain, bias, by_gain, by_bias = norm[:width], norm[width:], by_norm[:width], by_norm[width:]
    for i in range(rows):
        row, above, mask, centre = normalised[i], gradient[i], masks[chunk[i]], by_taps[i, width : 2 * width]
        for j in range(width):
            centre[j] = above[j] * mask[j] * np.float32(row[j] * gain[j] + bias[j] > 0)
        for j in range(width):
            by_gain[j] += centre[j] * row[j]
            by_bias[j] += centre[j]
    scale, share = np.empty(width, np.float32), np.float32(1 / rows)
    for j in range(width):
        scale[j] = gain[j] / np.sqrt(moments[width + j] + EPSILON)
    for i in range(rows):
        row, centre = normalised[i], by_taps[i, width : 2 * width]
        for j in range(width):
            centre[j] = (centre[j] - share * (by_bias[j] + row[j] * by_gain[j])) * scale[j]
        for other, start in ((i - dilation, 0), (i + dilation, 2 * width)):
            if 0 <= other < rows and chunk[other] == chunk[i]:
                tap = by_taps[other, start : start + width]
                for j in range(width):
                    tap[j] = centre[j]
            else:  # nor did this step give anything in that direction
                tap = by_taps[i, 2 * width - start : 3 * width - start]
                for j in range(width):
                    tap[j] = 0
