"""Choosing the language-model weight and insertion penalty on dev lattices."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from phonerec.base.arrays import int32
from phonerec.scoring.error_rate import Errors, Reference, count_errors, sum_errors
from phonerec.search.lattice import Lattice, Weights

_WEIGHT_STEP = 1.2  # a factor
_PENALTY_STEP = 0.4  # in units of the language model's log probability
_MAX_STEPS = 15


class Tuned(NamedTuple):
    weights: Weights
    smoothed_percent: float


class ErrorMeter:
    """Counts the errors of best paths, and remembers those of hypotheses that it has seen."""

    def __init__(self, references: Mapping[str, Reference], free: Sequence[int]) -> None:
        self.references, self.free = references, free
        self._known: dict[tuple[str, bytes], Errors] = {}

    def errors(self, key: str, symbols: ArrayLike) -> Errors:
        spoken = int32(symbols)
        spoken = spoken[spoken != 0]
        if (entry := (key, spoken.tobytes())) not in self._known:
            self._known[entry] = count_errors(self.references[key].align(spoken))
        return self._known[entry]


def smoothed_argmin(errors: Sequence[float]) -> int:
    """The place in a sweep that is best when judged with its neighbours; of equals, the middle one."""
    smoothed = np.convolve(np.pad(errors, 1, "edge"), [1, 2, 1], "valid")
    best = np.flatnonzero(smoothed <= smoothed.min() + 1e-9)
    return int(best[(len(best) - 1) // 2])


def tune(
    lattices: Mapping[str, Lattice], meter: ErrorMeter, start: Weights, vary_lm_weight: bool = True
) -> Tuned:
    """Walk a grid downhill from `start`.

    The error rate of a small set is jagged, so each point is judged with its neighbours: the middle of
    a wide valley carries over to other speech better than the deepest pit does.
    """
    symbols = {key: lattice.symbols(meter.free) for key, lattice in lattices.items()}
    counted = {key: (labels != 0).astype(float) for key, labels in symbols.items()}
    unheard = [meter.errors(key, []) for key in meter.references if key not in lattices]

    def weights_at(i: int, j: int) -> Weights:
        lm_weight = start.lm_weight * _WEIGHT_STEP**i
        penalty = lm_weight * (start.insertion_penalty / start.lm_weight + _PENALTY_STEP * j)
        return Weights(float(f"{lm_weight:.3g}"), round(penalty, 2) + 0.0)

    @cache
    def percent(i: int, j: int) -> float:
        lm_weight, penalty = weights_at(i, j)
        errors = list(unheard)
        for key, lattice in lattices.items():
            path = lattice.best_path(lattice.acoustic + lm_weight * lattice.graph - penalty * counted[key])
            errors.append(meter.errors(key, symbols[key][path]))
        return sum_errors(errors).percent

    def around(i: int, j: int) -> list[tuple[int, int]]:
        return list(product((i, i - 1, i + 1) if vary_lm_weight else (i,), (j, j - 1, j + 1)))

    def smoothed(point: tuple[int, int]) -> float:
        return float(np.mean([percent(*near) for near in [point, *around(*point)]]))

    point = (0, 0)
    for _ in range(_MAX_STEPS):
        if (best := min(around(*point), key=smoothed)) == point:
            break
        point = best
    return Tuned(weights_at(*point), smoothed(point))
