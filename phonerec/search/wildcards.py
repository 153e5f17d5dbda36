"""The best path through a graph with wildcards: arcs that may pass through any of a set of units."""

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32
from phonerec.kernels import wildcard_viterbi as kernels
from phonerec.kernels.types import Graph, Hmms
from phonerec.models.transitions import Segments
from phonerec.search.graph import checked_scores
from phonerec.search.viterbi import BestPath


def best_path_with_wildcards(graph: Graph, hmms: Hmms, scores: Floats, choices: Ints) -> BestPath | None:
    """As `best_path` without a beam, where each wildcard arc stands for an arc of each unit in `choices`."""
    choices = np.unique(int32(choices))
    scores = checked_scores(hmms, scores, max(graph.unit.max(initial=0), choices.max(initial=0)))
    empty = int32(np.flatnonzero(graph.unit == 0))
    empty = empty[np.argsort(graph.rank[graph.source[empty]], kind="stable")]
    shape = len(scores) + 1, len(graph.final)
    reached, via = np.empty(shape), np.empty(shape, np.int32)
    kernels.forward(graph, hmms, scores, choices, empty, reached, via)
    totals = reached[-1] + graph.final
    if not totals.max() > -np.inf:
        return None
    path = kernels.trace_back(graph, hmms, scores, choices, reached, via, int(totals.argmax()))
    arc, unit, start, end = path[::-1].T
    return BestPath(float(totals.max()), Segments(unit, start, end), graph.label[arc])
