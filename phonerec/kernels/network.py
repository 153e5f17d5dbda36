"""The element-wise parts of network training, fused so that matrix products take most of the time."""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import vector_kernel


@vector_kernel
def rectify(values: Floats, bias: Floats, mask: Floats) -> None:
    """ReLU in place: max(values + bias, 0), times the dropout mask unless that is empty.

    `values` is frames x units, `bias` has a value for each unit, and `mask` is flat, of frames * units.
    """
    rows, width = values.shape
    for i in range(rows):
        row = values[i]
        for j in range(width):
            value = row[j] + bias[j]
            row[j] = value if value > 0 else np.float32(0)
        if len(mask):
            factors = mask[i * width : (i + 1) * width]
            for j in range(width):
                row[j] *= factors[j]


@vector_kernel
def rectify_gradient(gradient: Floats, outputs: Floats, scale: float) -> None:
    """Back-propagate through `rectify`, in place: times dropout's `scale` where a unit was on, else 0.

    `gradient` and `outputs` are frames x units.
    """
    factor = np.float32(scale)
    for i in range(gradient.shape[0]):
        row, output = gradient[i], outputs[i]
        for j in range(len(row)):
            row[j] = row[j] * factor if output[j] > 0 else np.float32(0)


@vector_kernel
def sigmoid_gradient(gradient: Floats, outputs: Floats, scale: float) -> None:
    """Back-propagate through sigmoid units, in place. Dropout has multiplied `outputs` by 0 or by `scale`.

    `gradient` and `outputs` are frames x units.
    """
    one, inverse = outputs.dtype.type(1), outputs.dtype.type(1 / scale)
    for i in range(gradient.shape[0]):
        row, output = gradient[i], outputs[i]
        for j in range(len(row)):
            row[j] *= output[j] * (one - output[j] * inverse)


@vector_kernel
def subtract_peaks(logits: Floats, floor: float, floored: Floats) -> None:
    """Subtract from each row of `logits` its maximum. `floored` gets the same, but at least `floor`."""
    least = logits.dtype.type(floor)
    for i in range(len(logits)):
        row, copy = logits[i], floored[i]
        # Four maxima at once, since each comparison waits for the one before.
        a = b = c = d = row[len(row) - 1]
        for j in range(len(row) % 4):
            a = max(a, row[j])
        for j in range(len(row) % 4, len(row), 4):
            at = np.uintp(j)
            a, b = max(a, row[at]), max(b, row[at + np.uintp(1)])
            c, d = max(c, row[at + np.uintp(2)]), max(d, row[at + np.uintp(3)])
        peak = max(max(a, b), max(c, d))
        for j in range(len(row)):
            row[j] -= peak
        for j in range(len(row)):
            copy[j] = least if row[j] < least else row[j]


@vector_kernel
def subtract_log_sums(logits: Floats, numerators: Floats) -> None:
    """Finish a log softmax in place, given the exponentials of `logits`. Both are frames x classes."""
    for i in range(len(logits)):
        row, total = logits[i], numerators.dtype.type(0)
        for j in range(len(row)):
            total += numerators[i, j]
        log_total = np.log(total)
        for j in range(len(row)):
            row[j] -= log_total


@vector_kernel
def cross_entropy_gradient(logits: Floats, numerators: Floats, labels: Ints, batch_size: int) -> float:
    """The frames' summed cross-entropy over `batch_size`. Its gradient by `logits` replaces `numerators`.

    `numerators` are the exponentials of `logits`; both are frames x classes.
    """
    loss = 0.0
    for i in range(len(logits)):
        row, total = numerators[i], numerators.dtype.type(0)
        for j in range(len(row)):
            total += row[j]
        loss += np.log(total) - logits[i, labels[i]]
        row[labels[i]] -= total
        factor = numerators.dtype.type(1 / (total * batch_size))
        for j in range(len(row)):
            row[j] *= factor
    return loss / batch_size


@vector_kernel
def adam_step(
    values: Floats,
    gradient: Floats,
    mean: Floats,
    square: Floats,
    rate: float,
    shrink: float,
    beta1: float,
    beta2: float,
) -> None:
    """One update of Adam with decoupled weight decay, in place. All four arrays are flat and of one size.

    `mean` and `square` are the gradient's running first and second moments. `rate` includes their bias
    correction, and `shrink` is the factor by which weight decay multiplies `values`.
    """
    step, keep = np.float32(rate), np.float32(shrink)
    gain1, gain2 = np.float32(1 - beta1), np.float32(1 - beta2)
    # The moments of a dead unit would otherwise decay into denormals, which are very slow.
    tiny = np.float32(1e-20)
    for i in range(len(values)):
        mean[i] += gain1 * (gradient[i] + tiny - mean[i])
        square[i] += gain2 * (gradient[i] * gradient[i] + tiny - square[i])
        values[i] = keep * values[i] - step * mean[i] / (np.sqrt(square[i]) + np.float32(1e-8))
