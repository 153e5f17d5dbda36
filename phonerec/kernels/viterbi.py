"""Time-synchronous Viterbi search with a beam."""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import kernel, unsigned
from phonerec.kernels.gmm_scores import score_arcs
from phonerec.kernels.lanes import LANES
from phonerec.kernels.types import Graph, Hmms, Mixtures, Pruning, Trellis

_BINS = 256
_WIDENING = 1.1  # from one frame to the next, of a beam that the limit on arcs has narrowed


@kernel
def _tightened(peaks: Floats, best: float, threshold: float, most: int) -> float:
    """Histogram pruning: a threshold that about `most` of the peaks pass, or fewer. It spares a sort."""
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

    Each arc keeps one start per end frame, the best. All links into a point are stored before any link
    out of it.

    scores: frames x pdfs, log-likelihoods; filled on demand if `mixtures` has blocks of frames
    width: the most states of any unit
    depth: the highest of `graph.rank`
    """
    first_arc, arc_target, arc_unit = unsigned(graph.first), unsigned(graph.target), unsigned(graph.unit)
    arc_source = unsigned(graph.source)
    first_state, pdf, arc_weight, rank = unsigned(hmms.first), unsigned(hmms.pdf), graph.weight, graph.rank
    stay, leave, is_lazy = hmms.stay, hmms.leave, len(mixtures.blocks) > 0
    node, frame, score, best_link, link_source, link_target, link_arc, link_score = trellis
    beam, lattice_beam, max_active, unpruned_frames = pruning
    num_arcs, num_nodes, num_frames = len(arc_unit), len(rank), len(scores)

    # An arc that holds tokens has a slot: a column of these tables, so that SIMD advances many at once.
    # Row s + 1 is for its state s, and row 0 for the token that is about to enter.
    #   token, origin      the best path into the state: its score, and the point at which it entered the arc
    #   staying, entering  log probabilities of the state's self-loop, and of the transition into it
    #   column             the state's pdf
    # A slot also has one of each of these:
    #   held, source       the arc, and the node that it leaves
    #   weight, leaving    log probabilities of the arc, and of the transition out of its last state
    #   last               the row of its last state
    rows = width + 1
    reals, integers = np.empty((3 * rows + 2, num_arcs)), np.empty((2 * rows + 3, num_arcs), np.uint32)
    token, staying, entering = reals[:rows], reals[rows : 2 * rows], reals[2 * rows : 3 * rows]
    origin, column = integers[:rows], integers[rows : 2 * rows]
    weight, leaving, held, source, last = reals[-2], reals[-1], integers[-3], integers[-2], integers[-1]
    # The best token's score in each slot, and after those in each arc that is only offered a token.
    peak, offered = np.empty(num_arcs + 1), np.empty(num_arcs + 1, np.uint32)
    listed, values = np.empty(num_arcs + 1, np.uint32), np.empty(num_arcs + 1)  # scratch
    # A graph of words has millions of arcs, so a table with an entry for each must be quick to fill.
    is_free, first_pdf = np.empty(num_arcs, np.uint8), np.empty(len(first_state) - 1, np.uint32)
    for unit in range(len(first_pdf)):
        first_pdf[unit] = pdf[first_state[unit]]
    scored_until = np.zeros(num_nodes * is_lazy, np.int32)
    point_of = np.zeros(num_nodes, np.int32)  # current when it is at least first_point
    num_empty = 0
    for arc in range(num_arcs):
        num_empty += arc_unit[arc] == 0
        is_free[arc] = arc_unit[arc] != 0

    node[0], frame[0], score[0], best_link[0] = 0, 0, 0.0, -1
    first_point, points, links, num_held = 0, 1, 0, 0
    pdf_cache = np.zeros((2, scores.shape[1]), np.int32)
    threshold, entry_beam = -np.inf, beam

    for t in range(num_frames + 1):
        if links + num_empty > len(link_arc) or points + num_empty > len(node):
            return -1, -1
        # Epsilon arcs, in order of rank, so that a point is complete before any path leaves it.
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

        # Score the pdfs of the held arcs, and the first pdf of each arc that may be entered.
        if is_lazy:
            if t % LANES == 0:
                score_arcs(mixtures, hmms, graph.unit, held[:num_held], width, t, pdf_cache, scores)
            count = 0
            for point in range(first_point, points):
                if scored_until[node[point]] <= t:
                    scored_until[node[point]] = (t // LANES + 1) * LANES
                    for arc in range(first_arc[node[point]], first_arc[node[point] + 1]):
                        listed[count] = arc
                        count += 1
            if count:
                score_arcs(mixtures, hmms, graph.unit, listed[:count], min(width, 1), t, pdf_cache, scores)

        # The held tokens advance by a frame.
        for i in range(num_held):
            start = np.uint32(point_of[source[i]])
            value = score[start] + weight[i]
            token[0, i] = value if (start >= first_point) & (value > threshold) else -np.inf
            origin[0, i], peak[i] = start, -np.inf
        for below in range(width):
            s, before = np.uintp(width - below), np.uintp(width - below - 1)
            for i in range(num_held):
                values[i] = scores[t, column[s, i]]
            for i in range(num_held):
                stayed, arrived = token[s, i] + staying[s, i], token[before, i] + entering[s, i]
                stayed_from, arrived_from = origin[s, i], origin[before, i]
                token[s, i] = value = (arrived if arrived > stayed else stayed) + values[i]
                origin[s, i] = arrived_from if arrived > stayed else stayed_from
                peak[i] = value if value > peak[i] else peak[i]
        best = -np.inf
        for i in range(num_held):
            best = peak[i] if peak[i] > best else best

        # Arcs without a slot are offered a token. Most fail at once, and a branch would be mispredicted.
        is_pruned = t + unpruned_frames < num_frames
        least, total = best - entry_beam if is_pruned else -np.inf, np.uintp(num_held)
        for point in range(first_point, points):
            reached = score[point]
            for arc in range(np.uintp(first_arc[node[point]]), np.uintp(first_arc[node[point] + 1])):
                value = reached + arc_weight[arc]
                emitted = value + scores[t, first_pdf[arc_unit[arc]]]
                offered[total], peak[total] = arc, emitted
                total += np.uintp((value > threshold) & (emitted > least) & (is_free[arc] != 0))
        num_active = int(np.intp(total))
        for i in range(num_held, num_active):
            best = peak[i] if peak[i] > best else best
        threshold, entry_beam = best - beam if is_pruned else -np.inf, beam
        if is_pruned and num_active > max_active:
            threshold = _tightened(peak[:num_active], best, threshold, max_active)
            entry_beam = min(_WIDENING * (best - threshold), beam)
        if links + num_active > len(link_arc) or points + min(num_active, num_nodes) > len(node):
            return -1, -1

        # Those that pass take the slots of the pruned ones, and the last slots fill any that are left.
        num_gaps = num_new = 0
        for i in range(num_held):
            listed[np.uintp(num_gaps)] = i
            num_gaps += 1 - (peak[i] > threshold)
        for i in range(num_held, num_active):
            offered[np.uintp(num_new)], values[np.uintp(num_new)] = offered[i], peak[i]
            num_new += peak[i] > threshold
        for i in range(num_gaps):
            is_free[held[listed[i]]] = 1
        if is_lazy and num_new:
            score_arcs(mixtures, hmms, graph.unit, offered[:num_new], width, t, pdf_cache, scores)
        for i in range(num_new):
            slot, new = np.uintp(listed[i] if i < num_gaps else num_held + i - num_gaps), offered[i]
            first, final = np.intp(first_state[arc_unit[new]]), first_state[arc_unit[new] + 1] - 1
            held[slot], source[slot], last[slot], is_free[new] = new, arc_source[new], final - first + 1, 0
            weight[slot], leaving[slot], step = arc_weight[new], leave[final], 0.0
            for row in range(1, rows):
                state = np.uintp(min(first + row - 1, final))  # no token enters the rows past its states
                token[row, slot], staying[row, slot], entering[row, slot] = -np.inf, stay[state], step
                column[row, slot], step = pdf[state], leave[state] if first + row <= final else -np.inf
            token[1, slot], origin[1, slot] = values[i], point_of[arc_source[new]]
        num_held += num_new - num_gaps if num_new > num_gaps else 0
        for i in range(num_gaps - 1, num_new - 1, -1):
            num_held -= 1
            for row in range(len(reals)):
                reals[row, listed[i]] = reals[row, np.uintp(num_held)]
            for row in range(len(integers)):
                integers[row, listed[i]] = integers[row, np.uintp(num_held)]

        # Tokens that leave their arcs make the next frame's points and links.
        first_point, num_exits = points, 0
        for i in range(num_held):
            value = token[last[i], i] + leaving[i]
            listed[np.uintp(num_exits)], values[np.uintp(num_exits)] = i, value
            num_exits += value > threshold
        for i in range(num_exits):
            target = arc_target[held[listed[i]]]
            if point_of[target] < first_point:
                node[points], frame[points], score[points] = target, t + 1, values[i]
                point_of[target] = points
                points += 1
            end = point_of[target]
            score[end] = max(score[end], values[i])
        for i in range(num_exits):
            slot, value = np.uintp(listed[i]), values[i]
            end = point_of[arc_target[held[slot]]]
            if value >= score[end] - lattice_beam:
                if value == score[end]:
                    best_link[end] = links
                link_source[links], link_target[links] = origin[last[slot], slot], end
                link_arc[links], link_score[links] = held[slot], value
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

    Fills `slack`, which has an entry for each link, and `point_slack`, which comes in finite at the end
    points only. A point's best link inherits the point's slack exactly, so the links under any threshold
    form complete paths whatever the rounding.
    """
    score, source, target, link_score = trellis.score, trellis.source, trellis.target, trellis.link_score
    for link in range(len(slack) - 1, -1, -1):
        slack[link] = point_slack[target[link]] + (score[target[link]] - link_score[link])
        point_slack[source[link]] = min(point_slack[source[link]], slack[link])
