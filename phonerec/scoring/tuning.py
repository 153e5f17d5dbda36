"""Choosing the language-model weight and insertion penalty on dev lattices."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from phonerec.base.arrays import int32
from phonerec.base.progress import log
from phonerec.scoring.error_rate import Errors, Reference, count_errors, sum_errors
from phonerec.search.lattice import Lattice, Weights

_WEIGHT_STEP = 1.2  # a factor
_PENALTY_STEP = 0.4  # in units of the language model's log probability
_MAX_STEPS = 15
_MAX_RETUNINGS = 3


class Tuned(NamedTuple):
    weights: Weights
    smoothed_percent: float  # the error rate there, averaged with its neighbours' on the grid


class ErrorMeter:
    """Counts the errors of best paths, and remembers those of hypotheses that it has seen."""

    def __init__(self, references: Mapping[str, Reference], free: Sequence[int]) -> None:
        self.references = references
        self.free = free  # the labels that are neither scored nor penalised: silence
        self._cache: dict[tuple[str, bytes], Errors] = {}

    def errors(self, key: str, symbols: ArrayLike) -> Errors:
        """The errors of a hypothesis for utterance `key`. Zeros among its symbols are skipped."""
        hypothesis = int32(symbols)
        hypothesis = hypothesis[hypothesis != 0]
        entry = key, hypothesis.tobytes()
        if entry not in self._cache:
            self._cache[entry] = count_errors(self.references[key].align(hypothesis))
        return self._cache[entry]


def smoothed_argmin(errors: Sequence[float]) -> int:
    """The index of a sweep's minimum after smoothing with its neighbours; of equals, the middle one."""
    smoothed = np.convolve(np.pad(errors, 1, "edge"), [1, 2, 1], "valid")
    best = np.flatnonzero(smoothed <= smoothed.min() + 1e-9)
    return int(best[(len(best) - 1) // 2])


def tune(
    lattices: Mapping[str, Lattice], meter: ErrorMeter, start: Weights, vary_lm_weight: bool = True
) -> Tuned:
    """Walk downhill from `start` on a grid of LM weights (index i) and insertion penalties (index j).

    The error rate of a small set is jagged, so each point is judged with its neighbours: the middle of
    a wide valley carries over to other speech better than the deepest pit does. An utterance without a
    lattice counts as all deletions.
    """
    symbols = {key: lattice.symbols(meter.free) for key, lattice in lattices.items()}
    is_penalised = {key: (labels != 0).astype(float) for key, labels in symbols.items()}
    missing = [meter.errors(key, []) for key in meter.references if key not in lattices]

    def weights_at(i: int, j: int) -> Weights:
        lm_weight = start.lm_weight * _WEIGHT_STEP**i
        penalty = lm_weight * (start.insertion_penalty / start.lm_weight + _PENALTY_STEP * j)
        return Weights(float(f"{lm_weight:.3g}"), round(penalty, 2) + 0.0)  # + 0.0 turns -0.0 into 0.0

    @cache
    def percent(i: int, j: int) -> float:
        lm_weight, penalty = weights_at(i, j)
        errors = list(missing)
        for key, lattice in lattices.items():
            scores = lattice.acoustic + lm_weight * lattice.graph - penalty * is_penalised[key]
            path = lattice.best_path(scores)
            errors.append(meter.errors(key, symbols[key][path]))
        return sum_errors(errors).percent

    def neighbourhood(i: int, j: int) -> list[tuple[int, int]]:
        """The point itself comes first, so that it wins a tie."""
        lm_steps = (i, i - 1, i + 1) if vary_lm_weight else (i,)
        return list(product(lm_steps, (j, j - 1, j + 1)))

    def smoothed(point: tuple[int, int]) -> float:
        """The mean error rate of the neighbourhood, in which the point itself counts twice."""
        return float(np.mean([percent(*near) for near in [point, *neighbourhood(*point)]]))

    point = (0, 0)
    for _ in range(_MAX_STEPS):
        best = min(neighbourhood(*point), key=smoothed)
        if best == point:
            break
        point = best
    return Tuned(weights_at(*point), smoothed(point))


def tune_by_decoding(
    decode: Callable[[Weights, float], Mapping[str, Lattice]],
    meter: ErrorMeter,
    start: Weights,
    prior_weights: Sequence[float],
    vary_lm_weight: bool = True,
) -> tuple[Weights, float]:
    """The best weights, and the best of `prior_weights`, the powers of a network's prior.

    `decode` gives dev's lattices at such a pair.
    """

    def decode_and_tune(weights: Weights, prior_weight: float) -> Tuned:
        tuned = tune(decode(weights, prior_weight), meter, weights, vary_lm_weight)
        log.debug(f"prior weight {prior_weight:g}, lattices at {weights}: {tuned}")
        return tuned

    by_prior = {}
    weights = start
    for prior_weight in prior_weights:
        by_prior[prior_weight] = decode_and_tune(weights, prior_weight)
        weights = by_prior[prior_weight].weights
    best_prior = min(prior_weights, key=lambda prior_weight: by_prior[prior_weight].smoothed_percent)
    weights = by_prior[best_prior].weights
    # A lattice is pruned around the weights that made it, so a long way is walked in stages.
    for _ in range(_MAX_RETUNINGS):
        previous = weights
        weights = decode_and_tune(previous, best_prior).weights
        if weights == previous:
            break
    return weights, best_prior
