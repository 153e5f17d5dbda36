"""The best state of each frame, through the graph of a transcript."""

import math

import numpy as np

from phonerec.base.arrays import Ints
from phonerec.kernels.alignment import best_runs, trace_runs
from phonerec.kernels.types import Graph, Hmms
from phonerec.models.gmm import Scores
from phonerec.search.graph import checked_scores, mixtures_of

_FIRST_CAPACITY = 1 << 18  # runs: enough for some minutes of speech at the usual beam


def best_alignment(graph: Graph, hmms: Hmms, scores: Scores, beam: float = math.inf) -> Ints | None:
    """A transition-id for each of the frames x pdfs `scores`; None if no path within the beam is complete."""
    mixtures = mixtures_of(scores)
    scores = checked_scores(hmms, scores, graph.unit.max(initial=0))
    capacity, has_room = _FIRST_CAPACITY, False
    while not has_room:
        runs = np.empty((capacity, 3), np.int32)
        has_room, last_run = best_runs(graph, hmms, scores, mixtures, float(beam), runs)
        capacity *= 4
    if last_run < 0:
        return None
    ids = np.empty(len(scores), np.int32)
    trace_runs(runs, last_run, hmms.stay_id, hmms.leave_id, ids)
    return ids
