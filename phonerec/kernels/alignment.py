"""Viterbi search for a transcript's best sequence of states.

Few arcs are active at a time and no lattice is wanted, so this is quicker than the decoder's search.
"""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import kernel, unsigned
from phonerec.kernels.gmm_scores import score_block
from phonerec.kernels.lanes import LANES
from phonerec.kernels.types import Graph, Hmms, Mixtures

PREVIOUS, STATE, START = range(3)  # the columns of a run: the run before it, its HMM state, its first frame


@kernel
def best_runs(
    graph: Graph, hmms: Hmms, scores: Floats, mixtures: Mixtures, beam: float, runs: Ints
) -> tuple[bool, int]:
    """Whether `runs` had enough rows, and the last run of the best complete path; -1 if there is none.

    A run is a path's stay in one state.

    scores: frames x pdfs, log-likelihoods; only its shape counts if `mixtures` has blocks of frames
    runs: runs x 3; filled
    """
    first_arc, target, unit = unsigned(graph.first), unsigned(graph.target), unsigned(graph.unit)
    first_state, pdf, stay, leave = unsigned(hmms.first), unsigned(hmms.pdf), hmms.stay, hmms.leave
    weight, rank, final = graph.weight, graph.rank, graph.final
    num_arcs, num_frames, is_lazy = len(unit), len(scores), len(mixtures.blocks) > 0
    width = depth = 0
    for arc in range(num_arcs):
        width = max(width, int(np.intp(first_state[unit[arc] + 1] - first_state[unit[arc]])))
        depth = max(depth, rank[target[arc]])

    # A token is the best path into a state or a node: its score, and its latest run.
    token = np.empty((num_arcs, width + 1), np.float64)  # column 0 is about to enter the arc
    token_run = np.empty((num_arcs, width + 1), np.int32)
    node_score, node_run = np.empty(len(rank), np.float64), np.empty(len(rank), np.int32)
    is_active, active = np.zeros(num_arcs, np.int32), np.empty(num_arcs, np.uint32)
    peak, reached = np.empty(num_arcs, np.float64), np.empty(len(rank), np.uint32)
    block_scores = np.empty((scores.shape[1], LANES), np.float32)
    scored_until = np.zeros(scores.shape[1], np.int32)
    for node in range(len(rank)):
        node_score[node] = -np.inf

    reached[0], node_score[0], node_run[0] = 0, 0.0, -1
    num_reached, num_active, num_runs, threshold = 1, 0, 0, -np.inf
    for t in range(num_frames + 1):
        # Epsilon arcs, in order of rank, so that a node is complete before any path leaves it.
        for level in range(depth):
            i = 0
            while i < num_reached:
                here = reached[i]
                i += 1
                for epsilon in range(first_arc[here], first_arc[here + 1]):
                    if unit[epsilon] != 0 or rank[here] != level:
                        break
                    value, end = node_score[here] + weight[epsilon], target[epsilon]
                    if value > max(threshold, node_score[end]):
                        if node_score[end] == -np.inf:
                            reached[num_reached] = end
                            num_reached += 1
                        node_score[end], node_run[end] = value, node_run[here]
        if t == num_frames:
            break

        for i in range(num_reached):
            here = reached[i]
            for entered in range(first_arc[here], first_arc[here + 1]):
                if unit[entered] != 0:
                    if not is_active[entered]:
                        is_active[entered], active[num_active] = 1, entered
                        num_active += 1
                        for s in range(width):
                            token[entered, s + 1] = -np.inf
                    token[entered, 0] = node_score[here] + weight[entered]
                    token_run[entered, 0] = node_run[here]
            node_score[here] = -np.inf

        if num_runs + num_active * width > len(runs):
            return False, -1
        best = -np.inf
        for i in range(num_active):
            held = active[i]
            arrived, arrived_run = token[held, 0], token_run[held, 0]
            token[held, 0] = highest = -np.inf
            column = np.uintp(0)
            for state in range(first_state[unit[held]], first_state[unit[held] + 1]):
                column += np.uintp(1)
                before, before_run = token[held, column], token_run[held, column]
                stayed = before + stay[state]
                value = max(arrived, stayed)
                if value > threshold:
                    # The row is kept only if the path arrives: a branch would be mispredicted.
                    row = np.uintp(num_runs)
                    runs[row, PREVIOUS], runs[row, STATE], runs[row, START] = arrived_run, state, t
                    token_run[held, column] = num_runs if arrived > stayed else before_run
                    num_runs += arrived > stayed
                    if is_lazy and scored_until[pdf[state]] <= t:
                        scored_until[pdf[state]] = (t // LANES + 1) * LANES
                        score_block(mixtures, pdf[state], t // LANES, block_scores)
                    value += block_scores[pdf[state], t % LANES] if is_lazy else scores[t, pdf[state]]
                else:
                    value = -np.inf
                token[held, column], highest = value, max(highest, value)
                arrived, arrived_run = before + leave[state], before_run
            peak[i], best = highest, max(best, highest)
        threshold = best - beam if t + 1 < num_frames else -np.inf

        kept = num_reached = 0
        for i in range(num_active):
            held = active[i]
            if not peak[i] > threshold:
                is_active[held] = 0
                continue
            active[kept] = held
            kept += 1
            past_last, end = first_state[unit[held] + 1], target[held]
            column = np.uintp(past_last - first_state[unit[held]])
            value = token[held, column] + leave[past_last - 1]
            if value > max(threshold, node_score[end]):
                if node_score[end] == -np.inf:
                    reached[num_reached] = end
                    num_reached += 1
                node_score[end], node_run[end] = value, token_run[held, column]
        num_active = kept

    best_total, last_run = -np.inf, -1
    for ended in reached[:num_reached]:
        total = node_score[ended] + final[ended]
        if total > best_total:
            best_total, last_run = total, node_run[ended]
    return True, last_run


@kernel
def trace_runs(runs: Ints, run: int, stay_id: Ints, leave_id: Ints, ids: Ints) -> None:
    """Fill `ids` with the transition-ids of the path that ends in `run`, reordered as Kaldi's are."""
    end = len(ids)
    while run >= 0:
        state, start = runs[run, STATE], runs[run, START]
        ids[start] = leave_id[state]
        for t in range(start + 1, end):
            ids[t] = stay_id[state]
        run, end = runs[run, PREVIOUS], start
