"""The element-wise parts of network training, fused so that matrix products take most of the time."""

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.kernels.compile import vector_kernel


@vector_kernel
def rectify(values: Floats, bias: Floats, mask: Floats) -> None:
    """In place: max(values + bias, 0), times a flat dropout mask unless that is empty."""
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
    """In place: pass the gradient, scaled as dropout scaled them, to the units that were on."""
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
    step, keep = np.float32(rate), np.float32(shrink)
    gain1, gain2 = np.float32(1 - beta1), np.float32(1 - beta2)
    # The moments of a dead unit would otherwise decay into denormals, which are very slow.
    tiny = np.float32(1e-20)
    for i in range(len(values)):
        mean[i] += gain1 * (gradient[i] + tiny - mean[i])
        square[i] += gain2 * (gradient[i] * gradient[i] + tiny - square[i])
        values[i] = keep * values[i] - step * mean[i] / (np.sqrt(square[i]) + np.float32(1e-8))
