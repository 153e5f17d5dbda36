"""Gradient-based updates of parameters, in place."""

import math

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.kernels.network import adam_step


class Adam:
    """With decoupled weight decay, which applies to matrices and not to biases."""

    BETA1, BETA2 = 0.9, 0.999

    def __init__(self, parameters: list[Floats], weight_decay: float) -> None:
        self.parameters, self.weight_decay = parameters, weight_decay
        self.moments = [np.zeros((2, values.size), np.float32) for values in parameters]
        self.steps = 0

    def step(self, gradients: list[Floats], rate: float) -> None:
        self.steps += 1
        unbiased = rate * math.sqrt(1 - self.BETA2**self.steps) / (1 - self.BETA1**self.steps)
        for values, gradient, (mean, square) in zip(self.parameters, gradients, self.moments, strict=True):
            shrink = 1 - rate * self.weight_decay if values.ndim > 1 else 1.0
            adam_step(
                values.reshape(-1),
                gradient.reshape(-1),
                mean,
                square,
                unbiased,
                shrink,
                self.BETA1,
                self.BETA2,
            )
