"""The element-wise parts of network training, fused so that matrix products take most of the time."""

import numpy as np

from phonerec.base.arrays import Floats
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
