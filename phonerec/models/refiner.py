"""A small network that scores every 2 ms as the place of a boundary of any type, or of a burst."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.features.fine_bands import BANDS
from phonerec.io.npz import Arrays, StoredModel
from phonerec.lang.boundary_types import COMPONENTS
from phonerec.models.tdnn import STRIDE, Tdnn
from phonerec.shipped import REFINER

FILE = "refiner.npz"  # in a system's folder
OUTPUTS = COMPONENTS + 1  # the last is the burst's


@dataclass(frozen=True)
class Refiner(StoredModel):
    """It reads `fine_bands`. A boundary's score is the sum of its components' outputs."""

    KIND = "boundary refiner"

    tdnn: Tdnn

    @classmethod
    def initial(cls, width: int, dilations: Sequence[int], rng: np.random.Generator) -> "Refiner":
        return cls(Tdnn.initial(BANDS, width, dilations, np.zeros(OUTPUTS, np.float32), 0, rng))

    def scores(self, bands: Floats, components: Floats, frames: Ints) -> tuple[Floats, Floats]:
        """Those of each boundary in its row of `frames`, and that of a burst in every frame.

        They are log weights, each up to a constant. `components` is boundaries x `COMPONENTS`.
        """
        hidden, width = self.tdnn.last_hidden(bands), self.tdnn.width
        layer = np.vstack([self.tdnn.weights[-1], self.tdnn.norms[-1]]).reshape(-1, OUTPUTS)
        # Each boundary's own output layer is far smaller than the whole, and sees only its window.
        own = (components @ layer[:, :-1].T).reshape(len(frames), width + 1, STRIDE)
        first = frames[:, :1] // STRIDE
        steps = np.minimum(first + np.arange(frames.shape[1] // STRIDE + 2), len(hidden) - 1)
        near = (hidden[steps] @ own[:, :-1] + own[:, -1:]).reshape(len(frames), -1)
        burst = layer[:, -1].reshape(width + 1, STRIDE)
        bursts = (hidden @ burst[:-1] + burst[-1]).ravel()[: len(bands)]
        return np.take_along_axis(near, frames - STRIDE * first, axis=1), bursts

    def to_arrays(self) -> Arrays:
        return self.tdnn.to_arrays()

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Refiner":
        tdnn = Tdnn.from_arrays(arrays)
        if (len(tdnn.weights[0]), len(tdnn.norms[-1]), tdnn.pooled) != (STRIDE * BANDS, STRIDE * OUTPUTS, 0):
            raise ValueError("its refiner of boundaries has other inputs or outputs")
        return cls(tdnn)


@cache
def shipped_refiner() -> Refiner:
    """That of every model without one of its own."""
    return Refiner.load(REFINER)
