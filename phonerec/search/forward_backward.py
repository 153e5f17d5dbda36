"""State posteriors over all paths through a graph."""

import math
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.kernels import forward_backward as kernels
from phonerec.kernels.types import Graph, Hmms
from phonerec.models.gmm import Scores
from phonerec.search.graph import checked_scores, max_states, mixtures_of

_FIRST_CAPACITY = 1 << 20


class Posteriors(NamedTuple):
    log_likelihood: float
    occupancy: Floats  # frames x pdfs
    stays: Floats  # expected self-loops of each HMM state
    leaves: Floats


def forward_backward(graph: Graph, hmms: Hmms, scores: Scores, beam: float = math.inf) -> Posteriors | None:
    """`scores` is frames x pdfs. None if no path within the beam reaches a final node."""
    mixtures, scores = mixtures_of(scores), checked_scores(hmms, scores, graph.unit.max(initial=0))
    first_visit = np.empty(len(scores) + 2, np.int32)
    capacity = min((len(scores) + 1) * len(graph.unit) + 1, _FIRST_CAPACITY)
    total = math.nan
    while math.isnan(total):
        visits = first_visit, np.empty(capacity, np.int32), np.empty((capacity, max_states(hmms)))
        total = kernels.forward(graph, hmms, scores, mixtures, int(graph.rank.max()), float(beam), *visits)
        if capacity > (len(scores) + 1) * len(graph.unit) and math.isnan(total):
            return None  # there was room, so the scores themselves are not numbers
        capacity *= 4
    if total == -math.inf:
        return None
    occupancy, (stays, leaves) = np.zeros(scores.shape), np.zeros((2, len(hmms.pdf)))
    kernels.backward(graph, hmms, scores, *visits, total, occupancy, stays, leaves)
    kernels.normalise_rows(occupancy)  # the backward pass lets through a few steps that the beam denied
    return Posteriors(total, occupancy, stays, leaves)
