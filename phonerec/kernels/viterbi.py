"""Time-synchronous Viterbi search with a beam."""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import kernel, unsigned
from phonerec.kernels.gmm_scores import score_arcs
from phonerec.kernels.lanes import LANES
from phonerec.kernels.types import Graph, Hmms, Mixtures, Pruning, Trellis

_BINS = 256


@kernel
def _tightened(peaks: Floats, best: float, threshold: float, most: int) -> float:
    """A threshold that about `most` of the peaks pass, or fewer. A histogram spares sorting them."""
    worst, count = best, 0
    for peak in peaks:
        worst, count = min(worst, peak if peak > threshold else best), count + (peak > threshold)
    step = (best - worst) / _BINS
    if count <= most or not step > 0:
        return threshold
    counts, scale = np.zeros(_BINS, np.int32), 1 / step
    for peak in peaks:
        counts[np.uintp(min((best - max(peak, worst)) * scale, _BINS - 1))] += peak > threshold
    for index in range(_BINS):
        most -= counts[index]
        if most < 0:
            return best - max(index, 1) * step
    return threshold


@kernel
def viterbi(
    graph: Graph,
    hmms: Hmms,
    scores: Floats,
    mixtures: Mixtures,
    width: int,
    depth: int,
    pruning: Pruning,
    trellis: Trellis,
) -> tuple[int, int]:
    """Fill the trellis and return its numbers of points and links, or (-1, -1) if it is too small.

    `width` is the most states of any unit, and `depth` the highest rank. Each arc keeps one start per end
    frame, the best. All links into a point are stored before any link out of it.
    """
    first_arc, arc_target, arc_unit = unsigned(graph.first), unsigned(graph.target), unsigned(graph.unit)
    first_state, pdf, arc_weight, rank = unsigned(hmms.first), unsigned(hmms.pdf), graph.weight, graph.rank
    stay, leave, is_lazy = hmms.stay, hmms.leave, len(mixtures.blocks) > 0
    node, frame, score, best_link, link_source, link_target, link_arc, link_score = trellis
    beam, lattice_beam, max_active, unpruned_frames = pruning
    num_arcs, num_nodes, num_frames = len(arc_unit), len(rank), len(scores)

    # Column 0 is the token about to enter the arc; column s + 1 is the token in its state s.
    token = np.empty((num_arcs, width + 1), np.float64)
    origin = np.empty((num_arcs, width + 1), np.int32)
    is_active = np.zeros(num_arcs, np.uint8)
    # The arcs that hold tokens, and after them those that are only offered one. Most of those fail at once.
    active = np.empty(num_arcs + 1, np.uint32)
    peak = np.empty(num_arcs + 1, np.float64)
    exits = np.empty(num_arcs, np.uint32)
    exit_score = np.empty(num_arcs, np.float64)
    point_of = np.zeros(num_nodes, np.int32)  # current when it is at least first_point
    num_empty = 0
    for arc in range(num_arcs):
        num_empty += arc_unit[arc] == 0

    node[0], frame[0], score[0], best_link[0] = 0, 0, 0.0, -1
    first_point, points, links, num_active = 0, 1, 0, 0
    book = np.zeros((2, scores.shape[1]), np.int32)
    threshold = -np.inf
    for t in range(num_frames + 1):
        if links + num_empty > len(link_arc) or points + num_empty > len(node):
            return -1, -1
        for level in range(depth):
            point = first_point
            while point < points:
                if rank[node[point]] == level:
                    for arc in range(first_arc[node[point]], first_arc[node[point] + 1]):
                        if arc_unit[arc] != 0:
                            break
                        value = score[point] + arc_weight[arc]
                        if value > threshold:
                            end = point_of[arc_target[arc]]
                            if end < first_point or node[end] != arc_target[arc]:
                                end = point_of[arc_target[arc]] = points
                                node[end], frame[end], score[end] = arc_target[arc], t, -np.inf
                                points += 1
                            if value > score[end]:
                                score[end], best_link[end] = value, links
                            elif value < score[end] - lattice_beam:
                                continue
                            link_source[links], link_target[links] = point, end
                            link_arc[links], link_score[links] = arc, value
                            links += 1
                point += 1
        if t == num_frames:
            break

        num_held = num_active
        for point in range(first_point, points):
            for arc in range(first_arc[node[point]], first_arc[node[point] + 1]):
                value = score[point] + arc_weight[arc]
                is_offered = (value > threshold) & (arc_unit[arc] != 0)
                token[arc, 0], origin[arc, 0] = value if is_offered else -np.inf, point
                active[num_active], peak[num_active] = arc, value
                num_active += is_offered & (is_active[arc] == 0)

        if is_lazy and t % LANES == 0:
            score_arcs(mixtures, hmms, graph.unit, active[:num_held], width, t, book, scores)
        if is_lazy and num_active > num_held:
            score_arcs(
                mixtures, hmms, graph.unit, active[num_held:num_active], min(width, 1), t, book, scores
            )
        best = -np.inf
        for i in range(num_held, num_active):
            peak[i] += scores[t, pdf[first_state[arc_unit[active[i]]]]]
            best = peak[i] if peak[i] > best else best
        for i in range(num_held):
            arc = active[i]
            state = first_state[arc_unit[arc]]
            arriving, arriving_origin = token[arc, 0], origin[arc, 0]
            token[arc, 0] = top = -np.inf
            for s in range(first_state[arc_unit[arc] + 1] - state):
                held, held_origin = token[arc, s + 1], origin[arc, s + 1]
                staying = held + stay[state + s]
                moves = arriving > staying
                value = (arriving if moves else staying) + scores[t, pdf[state + s]]
                token[arc, s + 1] = value
                origin[arc, s + 1] = arriving_origin if moves else held_origin
                arriving, arriving_origin = held + leave[state + s], held_origin
                top = value if value > top else top
            peak[i] = top
            best = top if top > best else best
        threshold = -np.inf
        if t + unpruned_frames < num_frames:
            threshold = best - beam
            if num_active > max_active:
                threshold = _tightened(peak[:num_active], best, threshold, max_active)

        if links + num_active > len(link_arc) or points + min(num_active, num_nodes) > len(node):
            return -1, -1
        first_point = points
        kept = num_old = num_exits = 0
        for i in range(num_active):  # without a branch, which could not be foreseen
            arc, is_kept = active[i], peak[i] > threshold
            is_active[arc], active[kept], peak[kept] = is_kept, arc, peak[i]
            kept += is_kept
            num_old += is_kept & (i < num_held)
        if is_lazy and kept > num_old:
            score_arcs(mixtures, hmms, graph.unit, active[num_old:kept], width, t, book, scores)
        for i in range(num_old, kept):
            arc = active[i]
            for s in range(width + 1):
                token[arc, s] = -np.inf
            token[arc, 1], origin[arc, 1] = peak[i], origin[arc, 0]
        for i in range(kept):
            arc = active[i]
            last = first_state[arc_unit[arc] + 1] - 1
            value = token[arc, last + 1 - first_state[arc_unit[arc]]] + leave[last]
            if value > threshold:
                end = point_of[arc_target[arc]]
                if end < first_point:
                    end = point_of[arc_target[arc]] = points
                    node[end], frame[end], score[end] = arc_target[arc], t + 1, value
                    points += 1
                score[end] = max(score[end], value)
                exits[num_exits], exit_score[num_exits] = arc, value
                num_exits += 1
        num_active = kept

        for i in range(num_exits):
            arc, value = exits[i], exit_score[i]
            end = point_of[arc_target[arc]]
            if value >= score[end] - lattice_beam:
                if value == score[end]:
                    best_link[end] = links
                unit = arc_unit[arc]
                link_source[links] = origin[arc, first_state[unit + 1] - first_state[unit]]
                link_target[links], link_arc[links], link_score[links] = end, arc, value
                links += 1
    return points, links


@kernel
def trace_back(best_link: Ints, link_source: Ints, point: int, path: Ints) -> int:
    """Write the links of the best path to `point` into `path`, last first, and return their number."""
    length = 0
    while best_link[point] >= 0:
        path[length] = best_link[point]
        point = link_source[best_link[point]]
        length += 1
    return length


@kernel
def link_slacks(trellis: Trellis, point_slack: Floats, slack: Floats) -> None:
    """The backward pass: how far the best path through each link falls short of the best path.

    `point_slack` comes in finite at the end points only. A point's best link inherits the point's slack
    exactly, so the links under any threshold form complete paths whatever the rounding.
    """
    score, source, target, link_score = trellis.score, trellis.source, trellis.target, trellis.link_score
    for link in range(len(slack) - 1, -1, -1):
        slack[link] = point_slack[target[link]] + (score[target[link]] - link_score[link])
        point_slack[source[link]] = min(point_slack[source[link]], slack[link])
