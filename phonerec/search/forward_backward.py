"""State posteriors over all paths through a graph."""

import math
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.kernels import forward_backward as kernels
from phonerec.kernels.types import Graph, Hmms
from phonerec.models.gmm import Scores
from phonerec.search.graph import checked_scores, max_states, mixtures_of

_FIRST_CAPACITY = 1 << 20  # visits: the (frame, arc) pairs that the forward pass keeps


class Posteriors(NamedTuple):
    log_likelihood: float
    occupancy: Floats  # frames x pdfs
    stays: Floats  # expected self-loops of each HMM state
    leaves: Floats  # expected transitions out of each HMM state


def forward_backward(graph: Graph, hmms: Hmms, scores: Scores, beam: float = math.inf) -> Posteriors | None:
    """State occupancies from frames x pdfs `scores`; None if no path within the beam reaches a final node."""
    mixtures = mixtures_of(scores)
    scores = checked_scores(hmms, scores, graph.unit.max(initial=0))
    first_visit = np.empty(len(scores) + 2, np.int32)
    most_visits = (len(scores) + 1) * len(graph.unit)
    capacity = min(most_visits + 1, _FIRST_CAPACITY)
    total = math.nan
    while math.isnan(total):  # which is how the kernel says that it ran out of capacity
        visits = first_visit, np.empty(capacity, np.int32), np.empty((capacity, max_states(hmms)))
        total = kernels.forward(graph, hmms, scores, mixtures, int(graph.rank.max()), float(beam), *visits)
        if capacity > most_visits and math.isnan(total):
            return None  # the capacity sufficed, so the scores themselves hold NaN
        capacity *= 4
    if total == -math.inf:
        return None
    occupancy = np.zeros(scores.shape)
    stays, leaves = np.zeros((2, len(hmms.pdf)))
    kernels.backward(graph, hmms, scores, *visits, total, occupancy, stays, leaves)
    kernels.normalise_rows(occupancy)  # the backward pass lets through a few steps that the beam denied
    return Posteriors(total, occupancy, stays, leaves)
