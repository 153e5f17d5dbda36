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
from phonerec.search.lattice_edits import joined, pruning_threshold
from phonerec.search.segments import segment_alignment

_FIRST_CAPACITY = 1 << 21  # points and links of a trellis; pages that are never touched cost nothing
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

    def scaled_beam(self, weights: Weights) -> float:
        """The search beam in log-likelihood.

        Tuning trades the LM weight against the insertion penalty, and a token must survive paying both.
        """
        weight = max(weights.lm_weight, self.least_beam_weight)
        return float(self.beam * (weight + max(weights.insertion_penalty, 0) / _TYPICAL_COST))

    def scaled_lattice_beam(self, weights: Weights) -> float:
        """The lattice beam in log-likelihood."""
        return float(self.lattice_beam * max(weights.lm_weight, self.least_beam_weight))


class BestPath(NamedTuple):
    score: float
    segments: Segments  # of units
    labels: Ints  # of their arcs


def _empty_trellis(capacity: int) -> Trellis:
    """Each thread reuses its trellis of the first capacity: fresh pages cost a search a tenth of its time."""
    if hasattr(_threads, "trellis") and len(_threads.trellis.node) == capacity:
        return _threads.trellis
    node, frame, best_link, source, target, arc = np.empty((6, capacity), np.int32)
    score, link_score = np.empty((2, capacity))
    trellis = Trellis(node, frame, score, best_link, source, target, arc, link_score)
    if capacity == _FIRST_CAPACITY:
        _threads.trellis = trellis
    return trellis


def search(graph: Graph, hmms: Hmms, scores: Scores, pruning: Pruning) -> Trellis:
    """Viterbi beam search over frames x pdfs `scores`. This thread's next search overwrites the trellis."""
    mixtures = mixtures_of(scores)
    scores = checked_scores(hmms, scores, graph.unit.max(initial=0))
    most_states, max_rank = max_states(hmms), int(graph.rank.max())
    capacity = _FIRST_CAPACITY
    while True:
        trellis = _empty_trellis(capacity)
        num_points, num_links = kernels.viterbi(
            graph, hmms, scores, mixtures, most_states, max_rank, pruning, trellis
        )
        if num_points >= 0:  # else the trellis was full
            point_columns = [column[:num_points] for column in trellis[:4]]
            link_columns = [column[:num_links] for column in trellis[4:]]
            return Trellis._make(point_columns + link_columns)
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
    """The best complete path's score, and its links through units in order; -inf and none without one."""
    ends, totals = _ends(graph, trellis, num_frames)
    if not len(ends):
        return -math.inf, int32([])
    links = np.empty(len(trellis.node), np.int32)
    num_links = kernels.trace_back(trellis.best_link, trellis.source, int(ends[totals.argmax()]), links)
    links = links[:num_links]
    return float(totals.max()), links[graph.unit[trellis.arc[links]] != 0][::-1]


def best_path(graph: Graph, hmms: Hmms, scores: Scores, beam: float = math.inf) -> BestPath | None:
    """The Viterbi path for frames x pdfs `scores`; None if no path within the beam reaches a final node."""
    trellis = search(graph, hmms, scores, Pruning(float(beam), 0.0, NO_LIMIT, 1))
    score, links = _best_links(graph, trellis, len(scores))
    path = BestPath(score, _segments(graph, trellis, links), graph.label[trellis.arc[links]])
    return path if score > -math.inf else None


def best_labels(graph: Graph, hmms: Hmms, scores: Scores, pruning: Pruning) -> Ints:
    """The label of each unit on the Viterbi path, zeros included; empty if no path is complete."""
    trellis = search(graph, hmms, scores, pruning)
    _, links = _best_links(graph, trellis, len(scores))
    return graph.label[trellis.arc[links]]


def weighted_graph(graph: Graph, weights: Weights, free: Collection[int]) -> Graph:
    """The graph with the LM weight and the insertion penalty applied. Labels in `free` pay no penalty."""
    is_penalised = graph.label != 0
    for label in free:
        is_penalised &= graph.label != label
    return graph._replace(
        weight=weights.lm_weight * graph.weight - weights.insertion_penalty * is_penalised,
        final=weights.lm_weight * graph.final,
    )


def _prune_trellis(
    graph: Graph, trellis: Trellis, ends: Ints, totals: Floats, beam: float, most_arcs: float
) -> tuple[Ints, Ints]:
    """The links, and those of `ends`, on paths within `beam` of the best.

    The beam narrows until at most `most_arcs` of the links have a label.
    """
    end_slack = totals.max() - totals
    point_slack = np.full(len(trellis.node), np.inf)
    point_slack[ends] = end_slack
    slack = np.empty(len(trellis.arc))
    kernels.link_slacks(trellis, point_slack, slack)
    within = np.flatnonzero(slack <= beam)
    labelled = within[graph.label[trellis.arc[within]] != 0]
    threshold = pruning_threshold(slack[labelled], beam, most_arcs)
    return within[slack[within] <= threshold], ends[end_slack <= threshold]


class _Topology(NamedTuple):
    """A lattice's arcs, sorted by source, and its nodes."""

    link: Ints  # of the trellis, for each arc
    source: Ints
    target: Ints
    final: Floats  # the final weight that each arc bears
    times: Ints  # the frame of each node


def _topology(graph: Graph, trellis: Trellis, links: Ints, ends: Ints, num_frames: int) -> _Topology:
    """Number the points that `links` leave in topological order, and add one final node.

    A link into one of `ends` gets a copy that leads to the final node, and bears the final weight.
    """
    is_end, is_source = np.zeros((2, len(trellis.node)), bool)
    is_end[ends] = True
    is_source[trellis.source[links]] = True
    link_targets = trellis.target[links]
    inner_links, last_links = links[is_source[link_targets]], links[is_end[link_targets]]

    points = np.flatnonzero(is_source)
    points = points[np.lexsort((graph.rank[trellis.node[points]], trellis.frame[points]))]
    node_of = np.empty(len(trellis.node), np.int32)
    node_of[points] = np.arange(len(points))
    times = int32(np.append(trellis.frame[points], num_frames))

    link = np.concatenate([inner_links, last_links])
    source = node_of[trellis.source[link]]
    target = np.concatenate([node_of[trellis.target[inner_links]], np.full(len(last_links), len(points))])
    final_weights = graph.final[trellis.node[trellis.target[last_links]]]
    final = np.concatenate([np.zeros(len(inner_links)), final_weights])
    order = np.argsort(source, kind="stable")
    return _Topology(link[order], source[order], int32(target[order]), final[order], times)


def make_lattice(
    graph: Graph,
    hmms: Hmms,
    scores: Scores,
    weights: Weights,
    free: Collection[int],
    options: LatticeOptions,
    weighted: Graph | None = None,
) -> Lattice | None:
    """Decode frames x pdfs `scores` into a lattice.

    It has one arc for each (label, start, end) on a path near the best, which spans the unlabelled arcs
    before it.

    Labels in `free` pay no insertion penalty. The lattice keeps its scores unweighted. If no final node is
    reached, any node will do, and the lattice is partial. None if the frames are too few even for that.

    `weighted` is the `weighted_graph`, from a caller that searches a large graph many times.
    """
    if not len(scores):
        return None
    weighted = weighted or weighted_graph(graph, weights, free)
    beam, lattice_beam = options.scaled_beam(weights), options.scaled_lattice_beam(weights)
    # The second try leaves every token time to reach the end of its arc.
    for unpruned_frames in 1, max_states(hmms):
        pruning = Pruning(beam, lattice_beam, options.max_active, unpruned_frames)
        trellis = search(weighted, hmms, scores, pruning)
        ends, totals = _ends(weighted, trellis, len(scores))
        if len(ends):
            break
    is_partial = not len(ends)
    if is_partial:
        graph = graph._replace(final=np.zeros_like(graph.final))
        ends, totals = _ends(graph, trellis, len(scores))
        if not len(ends):
            return None

    most_arcs = options.max_arcs_per_frame * len(scores)
    links, ends = _prune_trellis(graph, trellis, ends, totals, lattice_beam, most_arcs)
    links, source, target, final, times = _topology(graph, trellis, links, ends, len(scores))
    arcs = trellis.arc[links]
    lattice = Lattice(
        source=source,
        target=target,
        label=graph.label[arcs],
        graph=graph.weight[arcs] + final,
        acoustic=trellis.link_score[links] - trellis.score[trellis.source[links]] - weighted.weight[arcs],
        times=times,
        alignments=segment_alignment(hmms, scores, _segments(graph, trellis, links)),
        is_partial=is_partial,
    )
    return joined(lattice)
