"""Choosing on dev the weights of the lattice-rescoring paper's eq. 2, S = w_kb PS + w_l L."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from phonerec.base.arrays import Floats
from phonerec.base.progress import log, track
from phonerec.scoring.tuning import ErrorMeter, smoothed_argmin, tune
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.rescoring import rescored


class RescoringWeights(NamedTuple):
    """The weights of eq. 2, and the language-model weights that go with them."""

    w_l: float  # of the lattice's acoustic score
    w_kb: float  # of the knowledge-based score
    weights: Weights


class RescoringSweep(NamedTuple):
    best: RescoringWeights
    curve: dict[float, RescoringWeights]  # by w_kb, with w_l = 1
    knowledge_alone: RescoringWeights  # w_l = 0


def tune_rescoring(
    lattices: Mapping[str, Lattice],
    knowledge_scores: Mapping[str, Floats],
    meter: ErrorMeter,
    start: Weights,
    grid: Sequence[float],
    *,
    vary_lm_weight: bool = True,
    least_gain: float = 0.0,
) -> RescoringSweep:
    """Tune the LM weight and insertion penalty afresh for each w_kb of the rising `grid`, and choose one.

    `knowledge_scores` has PS for each arc of each lattice, and `start` suits the lattices as they are.
    Unless the best w_kb removes the share `least_gain` of the errors at the lowest, the lowest is chosen.
    """

    def tuned_at(w_l: float, w_kb: float, neighbour: RescoringWeights) -> tuple[RescoringWeights, float]:
        # The LM weight has to grow with the scores that it is set against.
        scale = (w_l + w_kb) / (neighbour.w_l + neighbour.w_kb)
        scaled = Weights(neighbour.weights.lm_weight * scale, neighbour.weights.insertion_penalty * scale)
        new_lattices = {
            key: rescored(lattice, w_l, [(w_kb, knowledge_scores[key])]) for key, lattice in lattices.items()
        }
        weights, percent = tune(new_lattices, meter, scaled, vary_lm_weight)
        point = RescoringWeights(w_l, w_kb, weights)
        log.debug(f"{point}: {percent:.2f} % smoothed")
        return point, percent

    curve = {}
    error_rates = []
    latest = RescoringWeights(1.0, 0.0, start)
    for w_kb in track(grid, "tuning w_kb"):
        latest, percent = tuned_at(1.0, w_kb, latest)
        curve[w_kb] = latest
        error_rates.append(percent)
    best = smoothed_argmin(error_rates)
    if least_gain and error_rates[best] > (1 - least_gain) * error_rates[0]:
        best = 0
    knowledge_alone, _ = tuned_at(0.0, 1.0, latest)
    return RescoringSweep(curve[grid[best]], curve, knowledge_alone)
