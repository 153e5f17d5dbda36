"""Gradient-based updates of parameters."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.kernels.network import adam_step


class Adam:
    """In place, with decoupled weight decay, which applies to matrices and not to biases."""

    BETA1, BETA2 = 0.9, 0.999

    def __init__(self, parameters: list[Floats], weight_decay: float) -> None:
        self.parameters, self.weight_decay = parameters, weight_decay
        self.moments = [np.zeros((2, values.size), np.float32) for values in parameters]
        self.steps = 0

    def step(self, gradients: list[Floats], rate: float, spread: Callable[..., Iterable[None]] = map) -> None:
        """`spread` is a map that may use threads."""
        self.steps += 1
        unbiased = rate * math.sqrt(1 - self.BETA2**self.steps) / (1 - self.BETA1**self.steps)
        rows = list(zip(self.parameters, gradients, self.moments, strict=True))

        def update(first: int) -> None:
            for values, gradient, (mean, square) in rows[first::2]:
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

        list(spread(update, range(2)))


@dataclass
class Rprop:
    """A step size for each parameter, which grows while its gradient keeps its sign (iRprop-)."""

    sizes: Floats
    signs: Floats  # of the last gradient; 0 just after a change of sign
    largest: float

    GROWTH, SHRINKAGE = 1.2, 0.5

    def shifts(self, gradient: Floats) -> Floats:
        """What to add to the parameters."""
        agreement = np.sign(gradient) * self.signs
        factors = np.select([agreement > 0, agreement < 0], [self.GROWTH, self.SHRINKAGE], 1.0)
        self.sizes = np.minimum(self.sizes * factors, self.largest)
        self.signs = np.sign(gradient) * (agreement >= 0)
        return -self.signs * self.sizes
