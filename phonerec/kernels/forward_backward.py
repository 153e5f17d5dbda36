"""Forward-backward over a graph, in the log domain and with a beam."""

import math

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import kernel, vector_kernel
from phonerec.kernels.gmm_scores import score_arcs
from phonerec.kernels.lanes import LANES
from phonerec.kernels.types import Graph, Hmms, Mixtures

_STEPS, _NEGLIGIBLE = 16, 36.0  # rows of the table for each unit of distance; where it ends
_LEAST_LOG_POSTERIOR = -30.0


def _taylor_table() -> Floats:
    """Steps x 5: Taylor coefficients of log(1 + exp(-d)) at the middle of each step, in units of a step."""
    distance = (np.arange(int(_STEPS * _NEGLIGIBLE)) + 0.5) / _STEPS
    p = 1 / (1 + np.exp(distance))
    variance = p * (1 - p)
    terms = (
        np.log1p(np.exp(-distance)),
        -p,
        variance / 2,
        -variance * (1 - 2 * p) / 6,
        variance * (1 - 6 * variance) / 24,
    )
    return np.column_stack(terms) / _STEPS ** np.arange(5)


_TAYLOR = _taylor_table()


@kernel
def log_add(a: float, b: float) -> float:
    """log(exp(a) + exp(b)), to 1e-10, and several times faster than by libm."""
    high, distance = max(a, b), abs(a - b)
    if not distance < _NEGLIGIBLE:  # also when both are -inf
        return high
    row = np.uintp(distance * _STEPS)
    x = distance * _STEPS - row - 0.5
    terms = _TAYLOR[row]
    return high + (terms[0] + x * (terms[1] + x * (terms[2] + x * (terms[3] + x * terms[4]))))


@kernel
def forward(
    graph: Graph,
    hmms: Hmms,
    scores: Floats,
    mixtures: Mixtures,
    depth: int,
    beam: float,
    first_visit: Ints,
    visited: Ints,
    alpha: Floats,
) -> float:
    """The forward pass. Returns the log probability of all paths, or NaN if `visited` is too short.

    Frame t visits the arcs visited[first_visit[t]:first_visit[t + 1]]: the epsilon arcs taken before it,
    then those that emit it.

    scores: frames x pdfs, log-likelihoods; filled on demand if `mixtures` has blocks of frames
    depth: the highest of `graph.rank`
    first_visit: frames + 2; filled
    visited: an arc for each visit; filled
    alpha: visits x the most states of any unit, forward log probabilities; filled for emitting arcs
    """
    first_arc, _, target, unit, _, weight, rank, final = graph
    first_state, pdf, stay, leave, _, _ = hmms
    num_arcs, num_frames, width = len(unit), len(scores), alpha.shape[1]
    token = np.empty((num_arcs, width + 1), np.float64)  # column 0 is about to enter the arc
    is_active = np.zeros(num_arcs, np.int32)
    active = np.empty(num_arcs, np.uint32)
    peak = np.empty(num_arcs, np.float64)
    reached = np.empty(len(rank), np.int32)
    node_alpha = np.empty(len(rank), np.float64)
    for node in range(len(rank)):
        node_alpha[node] = -np.inf

    reached[0], node_alpha[0] = 0, 0.0
    num_reached, num_active, visits = 1, 0, 0
    pdf_cache = np.zeros((2, scores.shape[1]), np.int32)
    threshold, kept = -np.inf, 0
    for t in range(num_frames + 1):
        if visits + num_arcs > len(visited):
            return np.nan
        first_visit[t] = visits
        for level in range(depth):
            i = 0
            while i < num_reached:
                node = reached[i]
                i += 1
                if rank[node] != level:
                    continue
                for arc in range(first_arc[node], first_arc[node + 1]):
                    value = node_alpha[node] + weight[arc]
                    if unit[arc] == 0 and value > threshold:
                        if node_alpha[target[arc]] == -np.inf:
                            reached[num_reached] = target[arc]
                            num_reached += 1
                        node_alpha[target[arc]] = log_add(node_alpha[target[arc]], value)
                        visited[visits] = arc
                        visits += 1
        if t == num_frames:
            break

        for i in range(num_reached):
            node = reached[i]
            for arc in range(first_arc[node], first_arc[node + 1]):
                value = node_alpha[node] + weight[arc]
                if unit[arc] != 0 and value > threshold:
                    if not is_active[arc]:
                        is_active[arc] = 1
                        active[num_active] = arc
                        num_active += 1
                        for s in range(width):
                            token[arc, s + 1] = -np.inf
                    token[arc, 0] = value
            node_alpha[node] = -np.inf

        if len(mixtures.blocks) and num_active > (fresh := kept if t % LANES else 0):
            score_arcs(mixtures, hmms, unit, active[fresh:num_active], width, t, pdf_cache, scores)
        best = -np.inf
        for i in range(num_active):
            arc = active[i]
            state = first_state[unit[arc]]
            arriving = token[arc, 0]
            token[arc, 0] = peak[i] = -np.inf
            for s in range(first_state[unit[arc] + 1] - state):
                previous = token[arc, s + 1]
                token[arc, s + 1] = log_add(arriving, previous + stay[state + s]) + scores[t, pdf[state + s]]
                arriving = previous + leave[state + s]
                peak[i] = max(peak[i], token[arc, s + 1])
            best = max(best, peak[i])
        threshold = best - beam if t + 1 < num_frames else -np.inf

        kept = num_reached = 0
        for i in range(num_active):
            arc = active[i]
            if not peak[i] > threshold:
                is_active[arc] = 0
                continue
            active[kept] = visited[visits] = arc
            for s in range(width):
                alpha[visits, s] = token[arc, s + 1]
            kept += 1
            visits += 1
            last = first_state[unit[arc] + 1] - 1
            value = token[arc, last + 1 - first_state[unit[arc]]] + leave[last]
            if value > threshold:
                if node_alpha[target[arc]] == -np.inf:
                    reached[num_reached] = target[arc]
                    num_reached += 1
                node_alpha[target[arc]] = log_add(node_alpha[target[arc]], value)
        num_active = kept
    first_visit[num_frames + 1] = visits

    total = -np.inf
    for i in range(num_reached):
        total = log_add(total, node_alpha[reached[i]] + final[reached[i]])
    return total


@kernel
def backward(
    graph: Graph,
    hmms: Hmms,
    scores: Floats,
    first_visit: Ints,
    visited: Ints,
    alpha: Floats,
    total: float,
    occupancy: Floats,
    stays: Floats,
    leaves: Floats,
) -> None:
    """The backward pass, over the visits that `forward` recorded. `total` is what that returned.

    It prunes states of negligible posterior, and so keeps far fewer states than the forward pass's beam.

    occupancy: frames x pdfs; gets the posteriors added
    stays, leaves: for each HMM state; get the expected counts of its self-loop and forward transition added
    """
    _, source, target, unit, _, weight, _, final = graph
    first_state, pdf, stay, leave, _, _ = hmms
    num_frames = len(scores)
    # Entries count only when stamped with the frame in question, which spares clearing them.
    ahead = np.empty((len(unit), alpha.shape[1]), np.float64)  # beta times the frame's own score
    arc_stamp = np.zeros(len(unit), np.int32)
    node_beta = np.empty((2, len(final)), np.float64)
    node_stamp = np.zeros((2, len(final)), np.int32)
    for node in range(len(final)):
        node_beta[num_frames % 2, node], node_stamp[num_frames % 2, node] = final[node], num_frames + 1

    for t in range(num_frames, -1, -1):
        now, later = t % 2, (t + 1) % 2
        for visit in range(first_visit[t + 1] - 1, first_visit[t] - 1, -1):
            arc = visited[visit]
            if unit[arc] == 0:
                target_is_active = node_stamp[now, target[arc]] == t + 1
                entering = node_beta[now, target[arc]] if target_is_active else -np.inf
            else:
                target_is_active = node_stamp[later, target[arc]] == t + 2
                arc_is_active = arc_stamp[arc] == t + 2
                if not (target_is_active or arc_is_active):
                    continue
                state = first_state[unit[arc]]
                onward = node_beta[later, target[arc]] if target_is_active else -np.inf
                for s in range(first_state[unit[arc] + 1] - state - 1, -1, -1):
                    after_staying = ahead[arc, s] if arc_is_active else -np.inf
                    staying, leaving = after_staying + stay[state + s], onward + leave[state + s]
                    beta = log_add(staying, leaving)
                    if alpha[visit, s] + beta - total > _LEAST_LOG_POSTERIOR:
                        stayed = math.exp(alpha[visit, s] + staying - total)
                        left = math.exp(alpha[visit, s] + leaving - total)
                        stays[state + s] += stayed
                        leaves[state + s] += left
                        occupancy[t, pdf[state + s]] += stayed + left
                        ahead[arc, s], arc_stamp[arc] = beta + scores[t, pdf[state + s]], t + 1
                    else:
                        ahead[arc, s] = -np.inf
                    onward = after_staying
                entering = ahead[arc, 0]
            if entering == -np.inf:
                continue
            node = source[arc]
            before = node_beta[now, node] if node_stamp[now, node] == t + 1 else -np.inf
            node_beta[now, node], node_stamp[now, node] = log_add(before, entering + weight[arc]), t + 1


@vector_kernel
def normalise_rows(rows: Floats) -> None:
    """Scale each row, in place, to sum to 1."""
    for t in range(len(rows)):
        total = 0.0
        for j in range(rows.shape[1]):
            total += rows[t, j]
        for j in range(rows.shape[1]):
            rows[t, j] /= total
