"""Choosing the pruning beam that gives a set of lattices a wanted size, or a wanted oracle error rate."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from phonerec.scoring.error_rate import Errors, Reference, sum_errors
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.lattice_edits import pruned, pruning_threshold

_BEAMS = np.arange(0, 32, 0.25).tolist()  # in units of the n-gram's log probability


def pruned_to_beam(lattice: Lattice, weights: Weights, silences: Sequence[int], beam: float) -> Lattice:
    """The arcs of all paths that score within `beam` of the best, however many they are."""
    return pruned(lattice, lattice.scores(weights, silences), beam, len(lattice.source))


def beam_for_arcs(
    lattices: Iterable[Lattice], weights: Weights, silences: Sequence[int], num_arcs: int
) -> float:
    """The widest beam that leaves at most `num_arcs` in all lattices together. Best paths always stay."""
    slacks = [lattice.slacks(lattice.scores(weights, silences)) for lattice in lattices]
    return pruning_threshold(np.concatenate([np.zeros(0), *slacks]), math.inf, num_arcs)


def beam_for_oracle_error(
    lattices: Mapping[str, Lattice],
    references: Mapping[str, Reference],
    missing: Sequence[Errors],
    weights: Weights,
    silences: Sequence[int],
    most_percent: float,
) -> float:
    """The narrowest beam of a grid whose oracle error rate is at most `most_percent`; infinite if none's is.

    `missing` has the errors of utterances without a lattice. The rate is compared as printed: rounded.
    """

    def suffices(beam: float) -> bool:
        errors = list(missing)
        for key, lattice in lattices.items():
            narrowed = pruned_to_beam(lattice, weights, silences, beam * weights.lm_weight)
            errors.append(references[key].oracle(narrowed, silences))
        return round(sum_errors(errors).percent, 2) <= most_percent

    first = bisect_left(_BEAMS, True, key=suffices)
    return _BEAMS[first] * weights.lm_weight if first < len(_BEAMS) else math.inf
