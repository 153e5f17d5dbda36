"""The best path through a graph, or a lattice of the good ones."""

import math
import threading
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32
from phonerec.base.option import option
from phonerec.kernels import viterbi as kernels
from phonerec.kernels.types import Graph, Hmms, Pruning, Trellis
from phonerec.models.gmm import Scores
from phonerec.models.transitions import Segments
from phonerec.search.graph import checked_scores, max_states, mixtures_of
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.lattice_edits import joined, slack_limit
from phonerec.search.segments import segment_alignment

_FIRST_CAPACITY = 1 << 21  # pages that are never touched cost nothing
NO_LIMIT = 1 << 31
_TYPICAL_COST = 3.0  # a symbol's negated log probability
_threads = threading.local()


@dataclass(frozen=True)
class LatticeOptions:
    beam: float = option(13.0, "search beam, in units of the language model's log probability", above=0)
    lattice_beam: float = option(7.0, "keep arcs on paths this close to the best, in the same units", least=0)
    max_arcs_per_frame: float = option(8.0, "narrow a lattice's beam until it has no more arcs", least=1)
    max_active: int = option(7000, "narrow the beam where more arcs are active", least=1, most=NO_LIMIT)
    least_beam_weight: float = option(
        0.0, "the beams are as wide as if the n-gram had at least this weight", least=0
    )

    def search_width(self, weights: Weights) -> float:
        """As a score. Tuning trades the weight against the penalty, and a token must survive paying both."""
        weight = max(weights.lm_weight, self.least_beam_weight)
        return float(self.beam * (weight + max(weights.insertion_penalty, 0) / _TYPICAL_COST))

    def lattice_width(self, weights: Weights) -> float:
        return float(self.lattice_beam * max(weights.lm_weight, self.least_beam_weight))


class BestPath(NamedTuple):
    score: float
    segments: Segments  # of units
    labels: Ints  # of their arcs


def _room(capacity: int) -> Trellis:
    """Each thread keeps its first, since fresh pages would cost a search a tenth of its time."""
    if hasattr(_threads, "room") and len(_threads.room.node) == capacity:
        return _threads.room
    node, frame, best_link, source, target, arc = np.empty((6, capacity), np.int32)
    score, link_score = np.empty((2, capacity))
    room = Trellis(node, frame, score, best_link, source, target, arc, link_score)
    if capacity == _FIRST_CAPACITY:
        _threads.room = room
    return room


def search(graph: Graph, hmms: Hmms, scores: Scores, pruning: Pruning) -> Trellis:
    """The trellis lasts until this thread's next search."""
    mixtures, scores = mixtures_of(scores), checked_scores(hmms, scores, graph.unit.max(initial=0))
    capacity, sizes = _FIRST_CAPACITY, (max_states(hmms), int(graph.rank.max()))
    while True:
        trellis = _room(capacity)
        points, links = kernels.viterbi(graph, hmms, scores, mixtures, *sizes, pruning, trellis)
        if points >= 0:
            return Trellis._make(
                [array[:points] for array in trellis[:4]] + [array[:links] for array in trellis[4:]]
            )
        capacity *= 4


def _ends(graph: Graph, trellis: Trellis, num_frames: int) -> tuple[Ints, Floats]:
    """The points where complete paths end, and those paths' scores."""
    points = np.arange(np.searchsorted(trellis.frame, np.int32(num_frames)), len(trellis.frame))
    totals = trellis.score[points] + graph.final[trellis.node[points]]
    return points[totals > -np.inf], totals[totals > -np.inf]


def _segments(graph: Graph, trellis: Trellis, links: Ints) -> Segments:
    frame = trellis.frame
    return Segments(
        graph.unit[trellis.arc[links]], frame[trellis.source[links]], frame[trellis.target[links]]
    )


def _best_links(graph: Graph, trellis: Trellis, num_frames: int) -> tuple[float, Ints]:
    """The score is -inf if no path is complete."""
    ends, totals = _ends(graph, trellis, num_frames)
    if not len(ends):
        return -math.inf, int32([])
    links = np.empty(len(trellis.node), np.int32)
    links = links[: kernels.trace_back(trellis.best_link, trellis.source, int(ends[totals.argmax()]), links)]
    return float(totals.max()), links[graph.unit[trellis.arc[links]] != 0][::-1]


def best_path(graph: Graph, hmms: Hmms, scores: Scores, beam: float = math.inf) -> BestPath | None:
    """`scores` is frames x pdfs. None if no path within the beam reaches a final node."""
    trellis = search(graph, hmms, scores, Pruning(float(beam), 0.0, NO_LIMIT, 1))
    score, links = _best_links(graph, trellis, len(scores))
    found = BestPath(score, _segments(graph, trellis, links), graph.label[trellis.arc[links]])
    return found if score > -math.inf else None


def best_labels(graph: Graph, hmms: Hmms, scores: Scores, pruning: Pruning) -> Ints:
    """Those of the best path's units, zeros included."""
    trellis = search(graph, hmms, scores, pruning)
    return graph.label[trellis.arc[_best_links(graph, trellis, len(scores))[1]]]


def weighted_graph(graph: Graph, weights: Weights, free: Collection[int]) -> Graph:
    """Labels in `free` pay no insertion penalty."""
    pays = graph.label != 0
    for label in free:
        pays &= graph.label != label
    return graph._replace(
        weight=weights.lm_weight * graph.weight - weights.insertion_penalty * pays,
        final=weights.lm_weight * graph.final,
    )


def make_lattice(
    graph: Graph, hmms: Hmms, scores: Scores, weights: Weights, free: Collection[int], options: LatticeOptions
) -> Lattice | None:
    """One arc for each (label, start, end) on a path near the best; it spans the unlabelled arcs before it.

    Labels in `free` pay no insertion penalty. The lattice keeps its scores unweighted. If no final node is
    reached, any node will do, and the lattice is partial. None if the frames are too few even for that.
    """
    if not len(scores):
        return None
    weighted = weighted_graph(graph, weights, free)
    beam, lattice_beam = options.search_width(weights), options.lattice_width(weights)
    # The second try leaves every token time to reach the end of its arc.
    for unpruned_frames in 1, max_states(hmms):
        pruning = Pruning(beam, lattice_beam, options.max_active, unpruned_frames)
        trellis = search(weighted, hmms, scores, pruning)
        ends, totals = _ends(weighted, trellis, len(scores))
        if len(ends):
            break
    if is_partial := not len(ends):
        graph = graph._replace(final=np.zeros_like(graph.final))
        ends, totals = _ends(graph, trellis, len(scores))
        if not len(ends):
            return None

    point_slack, slack = np.full(len(trellis.node), np.inf), np.empty(len(trellis.arc))
    end_slack = point_slack[ends] = totals.max() - totals
    kernels.link_slacks(trellis, point_slack, slack)
    close = np.flatnonzero(slack <= lattice_beam)
    labelled = slack[close[graph.label[trellis.arc[close]] != 0]]
    threshold = slack_limit(labelled, lattice_beam, options.max_arcs_per_frame * len(scores))
    links = close[slack[close] <= threshold]

    source, target, arc = trellis.source[links], trellis.target[links], trellis.arc[links]
    segments = _segments(graph, trellis, links)
    acoustic = trellis.link_score[links] - trellis.score[source] - weighted.weight[arc]
    # A link that can end a path gets a copy that leads to the one final node, and bears the final weight.
    is_end, is_left = np.zeros((2, len(trellis.node)), bool)
    is_end[ends[end_slack <= threshold]] = is_left[source] = True
    last, onward, points = map(np.flatnonzero, (is_end[target], is_left[target], is_left))
    points = points[np.lexsort((graph.rank[trellis.node[points]], trellis.frame[points]))]
    node_of = np.empty(len(trellis.node), np.int32)
    node_of[points] = np.arange(len(points))
    kept = np.concatenate([onward, last])
    new_target = np.concatenate([node_of[target[onward]], np.full(len(last), len(points))])
    final = np.concatenate([np.zeros(len(onward)), graph.final[trellis.node[target[last]]]])
    order = np.argsort(node_of[source[kept]], kind="stable")
    kept = kept[order]
    lattice = Lattice(
        source=node_of[source[kept]],
        target=int32(new_target[order]),
        label=graph.label[arc[kept]],
        graph=graph.weight[arc[kept]] + final[order],
        acoustic=acoustic[kept],
        times=int32(np.append(trellis.frame[points], len(scores))),
        alignments=segment_alignment(hmms, scores, Segments(*(column[kept] for column in segments))),
        is_partial=is_partial,
    )
    return joined(lattice)
