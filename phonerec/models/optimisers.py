"""Gradient-based updates of parameters."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.kernels.network import adam_step


class Adam:
    """AdamW, which updates `parameters` in place. Weight decay applies to matrices and not to biases."""

    BETA1, BETA2 = 0.9, 0.999
    WORTH_A_THREAD = 1 << 18  # parameters; fewer are updated in the time that it takes to wake one

    def __init__(self, parameters: list[Floats], weight_decay: float) -> None:
        self.parameters = parameters
        self.weight_decay = weight_decay
        # For each parameter, the running means of its gradient and of that gradient's square.
        self.moments = [np.zeros((2, values.size), np.float32) for values in parameters]
        self.steps = np.array(0)  # an array, which a checkpoint can overwrite in place

    def step(
        self, gradients: list[Floats], rate: float, parallel_map: Callable[..., Iterable[None]] = map
    ) -> None:
        """One update at the learning rate `rate`. `parallel_map` may be a thread pool's map."""
        self.steps += 1
        steps = int(self.steps)
        corrected_rate = rate * math.sqrt(1 - self.BETA2**steps) / (1 - self.BETA1**steps)
        updates = list(zip(self.parameters, gradients, self.moments, strict=True))

        def update_every_other(first: int) -> None:
            for values, gradient, (mean, square) in updates[first::2]:
                shrink = 1 - rate * self.weight_decay if values.ndim > 1 else 1.0
                adam_step(
                    values.reshape(-1),
                    gradient.reshape(-1),
                    mean,
                    square,
                    corrected_rate,
                    shrink,
                    self.BETA1,
                    self.BETA2,
                )

        is_large = sum(values.size for values in self.parameters[1::2]) >= self.WORTH_A_THREAD
        list((parallel_map if is_large else map)(update_every_other, range(2)))


@dataclass
class Rprop:
    """A step size for each parameter, which grows while its gradient keeps its sign (iRprop-)."""

    sizes: Floats  # of the steps; shaped like the parameters
    signs: Floats  # of the last gradient; 0 just after a change of sign
    largest: float  # step size

    GROWTH, SHRINKAGE = 1.2, 0.5

    def shifts(self, gradient: Floats) -> Floats:
        """The step to add to the parameters, downhill. Also adapts the step sizes."""
        agreement = np.sign(gradient) * self.signs
        factors = np.select([agreement > 0, agreement < 0], [self.GROWTH, self.SHRINKAGE], 1.0)
        self.sizes = np.minimum(self.sizes * factors, self.largest)
        self.signs = np.sign(gradient) * (agreement >= 0)
        return -self.signs * self.sizes
