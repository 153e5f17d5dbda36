"""Passes over a lattice: arcs sorted by source, each to a higher node, from node 0 to the last node.

`source`, `target`, `scores`, `posteriors`, `symbols` and `label` have an entry for each arc. Scores are in
the log domain, and higher is better. `times` has each node's frame.
"""

import math

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import kernel
from phonerec.kernels.forward_backward import log_add


@kernel
def best_path(source: Ints, target: Ints, scores: Floats, num_nodes: int) -> Ints:
    """The arcs of the path with the highest score, in order."""
    to_end = np.empty(num_nodes, np.float64)
    choice = np.empty(num_nodes, np.int32)
    for node in range(num_nodes):
        to_end[node] = -np.inf
    to_end[num_nodes - 1] = 0.0
    for arc in range(len(source) - 1, -1, -1):
        value = scores[arc] + to_end[target[arc]]
        if value >= to_end[source[arc]]:
            to_end[source[arc]], choice[source[arc]] = value, arc
    path = np.empty(num_nodes, np.int32)
    node = length = 0
    while node != num_nodes - 1:
        path[length] = choice[node]
        node = target[choice[node]]
        length += 1
    return path[:length]


@kernel
def arc_slacks(source: Ints, target: Ints, scores: Floats, num_nodes: int) -> Floats:
    """For each arc, its slack: how far the best path through it falls short of the best path.

    The best arc into a node inherits the node's slack exactly, so the arcs under any threshold form
    complete paths whatever the rounding.
    """
    best = np.empty(num_nodes, np.float64)
    node_slack = np.empty(num_nodes, np.float64)
    for node in range(num_nodes):
        best[node], node_slack[node] = -np.inf, np.inf
    best[0] = node_slack[num_nodes - 1] = 0.0
    for arc in range(len(source)):
        best[target[arc]] = max(best[target[arc]], best[source[arc]] + scores[arc])
    slack = np.empty(len(source), np.float64)
    for arc in range(len(source) - 1, -1, -1):
        slack[arc] = node_slack[target[arc]] + (best[target[arc]] - (best[source[arc]] + scores[arc]))
        node_slack[source[arc]] = min(node_slack[source[arc]], slack[arc])
    return slack


@kernel
def arc_posteriors(source: Ints, target: Ints, scores: Floats, num_nodes: int) -> tuple[float, Floats]:
    """Forward-backward. Returns the log of the sum over all paths, and each arc's posterior."""
    alpha = np.empty(num_nodes, np.float64)
    beta = np.empty(num_nodes, np.float64)
    for node in range(num_nodes):
        alpha[node] = beta[node] = -np.inf
    alpha[0] = beta[num_nodes - 1] = 0.0
    for arc in range(len(source)):
        alpha[target[arc]] = log_add(alpha[target[arc]], alpha[source[arc]] + scores[arc])
    posteriors = np.empty(len(source), np.float64)
    for arc in range(len(source) - 1, -1, -1):
        onward = scores[arc] + beta[target[arc]]
        beta[source[arc]] = log_add(beta[source[arc]], onward)
        posteriors[arc] = math.exp(alpha[source[arc]] + onward - alpha[num_nodes - 1])
    return alpha[num_nodes - 1], posteriors


@kernel
def distinct_suffixes(
    first: Ints, target: Ints, symbols: Ints, scores: Floats, value: Floats, via: Ints, onward: Ints
) -> int:
    """N-best: for each node, its best paths to the end that spell different strings. Symbol 0 is epsilon.

    Node n owns arcs first[n] to first[n + 1]. `value`, `via` and `onward` are nodes x N, and are filled, best
    first: entry (node, k) scores value[node, k], leaves by arc via[node, k] and goes on with entry
    onward[node, k] of that arc's target. Returns how many entries node 0 has. Strings are told apart
    by a 64-bit hash.
    """
    num_nodes, most = value.shape
    string = np.zeros((num_nodes, most), np.uint64)
    count = np.zeros(num_nodes, np.int32)
    used = np.zeros(len(target), np.int32)
    count[num_nodes - 1], value[num_nodes - 1, 0] = 1, 0.0
    for node in range(num_nodes - 2, -1, -1):
        while count[node] < most:
            best, choice = -np.inf, -1
            for arc in range(first[node], first[node + 1]):
                if used[arc] < count[target[arc]] and scores[arc] + value[target[arc], used[arc]] > best:
                    best, choice = scores[arc] + value[target[arc], used[arc]], arc
            if choice < 0:
                break
            spelled = string[target[choice], used[choice]]
            if symbols[choice] != 0:
                spelled = (spelled + np.uint64(symbols[choice])) * np.uint64(0x9E3779B97F4A7C15)
                spelled ^= spelled >> np.uint64(29)
            k = 0
            while k < count[node] and string[node, k] != spelled:
                k += 1
            if k == count[node]:
                string[node, k], value[node, k] = spelled, best
                via[node, k], onward[node, k] = choice, used[choice]
                count[node] += 1
            used[choice] += 1
    return count[0]


@kernel
def label_peaks(
    source: Ints, target: Ints, label: Ints, times: Ints, posteriors: Floats, path: Ints, peaks: Floats
) -> None:
    """Fill `peaks` with a confidence for each arc of `path`.

    That is the highest frame posterior of the arc's label over the arc's frames, where a frame posterior
    is the sum over all arcs that have the label and cover the frame.
    """
    path_label, sums = np.zeros(times[-1], np.int32), np.zeros(times[-1])
    for arc in path:
        for t in range(times[source[arc]], times[target[arc]]):
            path_label[t] = label[arc]
    for arc in range(len(source)):
        for t in range(times[source[arc]], times[target[arc]]):
            sums[t] += posteriors[arc] if path_label[t] == label[arc] else 0.0
    for i in range(len(path)):
        peaks[i] = posteriors[path[i]]
        for t in range(times[source[path[i]]], times[target[path[i]]]):
            peaks[i] = max(peaks[i], sums[t])


@kernel
def node_times(source: Ints, target: Ints, lengths: Ints, times: Ints) -> bool:
    """Fill `times`, at first 0, from each arc's length in frames. Returns whether all paths agree on them."""
    for arc in range(len(source)):
        times[target[arc]] = times[source[arc]] + lengths[arc]
    for arc in range(len(source)):  # noqa: SIM110
        if times[target[arc]] != times[source[arc]] + lengths[arc]:
            return False
    return True
