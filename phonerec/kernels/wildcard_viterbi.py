"""Viterbi search without a beam, in a graph whose wildcard arcs may each pass through any of many units.

All wildcard arcs see the same scores, so SIMD advances them together, a state at a time.
"""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import kernel, unsigned
from phonerec.kernels.types import Graph, Hmms

WILDCARD = -1  # the unit of such an arc
_ROUNDING = 1e-12  # relative, between one sum taken forwards and backwards


@kernel
def _advance_plain(
    hmms: Hmms, frame: Floats, units: Ints, token: Floats, entering: Floats, leaving: Floats
) -> None:
    """Arcs of one unit each move on by a frame. `token` is arcs x states."""
    first, pdf, stay, leave = unsigned(hmms.first), unsigned(hmms.pdf), hmms.stay, hmms.leave
    for i, unit in enumerate(unsigned(units)):
        arrived, base = entering[i], first[unit]
        for state in range(base, first[unit + np.uint32(1)]):
            previous = token[i, state - base]
            value = max(arrived, previous + stay[state]) + frame[pdf[state]]
            token[i, state - base], arrived, leaving[i] = value, previous + leave[state], value + leave[state]


@kernel
def _advance_state(token: Floats, stay: float, below: Floats, enter: float, score: float) -> None:
    for i in range(len(token)):
        stayed, arrived = token[i] + stay, below[i] + enter
        token[i] = (arrived if arrived > stayed else stayed) + score


@kernel
def _advance_wild(
    hmms: Hmms, frame: Floats, choices: Ints, token: Floats, entering: Floats, leaving: Floats
) -> None:
    """The wildcard arcs move on by a frame. `token` is states x arcs."""
    first, pdf, stay, leave, _, _ = hmms
    leaving[:] = -np.inf
    for unit in choices:
        base, last = first[unit], first[unit + 1] - 1
        for s in range(last, base, -1):
            _advance_state(token[s], stay[s], token[s - 1], leave[s - 1], np.float64(frame[pdf[s]]))
        _advance_state(token[base], stay[base], entering, 0.0, np.float64(frame[pdf[base]]))
        _advance_state(leaving, 0.0, token[last], leave[last], 0.0)  # keeps the best of all units


@kernel
def forward(
    graph: Graph, hmms: Hmms, scores: Floats, choices: Ints, empty: Ints, reached: Floats, via: Ints
) -> None:
    """Fill `reached` with the best score of each node after each frame, and `via` with that path's last arc.

    scores: frames x pdfs, log-likelihoods
    choices: the units of a wildcard
    empty: the epsilon arcs by their sources' ranks, so that a node is complete before any path leaves it
    reached, via: (frames + 1) x nodes
    """
    source, target, weight = unsigned(graph.source), unsigned(graph.target), graph.weight
    plain, wild = np.flatnonzero(graph.unit > 0), np.flatnonzero(graph.unit == WILDCARD)
    timed, units, split = np.concatenate((plain, wild)).astype(np.uint32), graph.unit[plain], len(plain)
    plain_token = np.full((len(plain), np.diff(hmms.first).max()), -np.inf)
    wild_token = np.full((len(hmms.pdf), len(wild)), -np.inf)
    entering, leaving = np.empty(len(timed)), np.empty(len(timed))

    for t in range(len(scores) + 1):
        reached[t], via[t] = -np.inf, -1
        if t == 0:
            reached[0, 0] = 0.0
        else:
            for i, arc in enumerate(timed):
                entering[i] = reached[t - 1, source[arc]] + weight[arc]
            _advance_plain(hmms, scores[t - 1], units, plain_token, entering[:split], leaving[:split])
            _advance_wild(hmms, scores[t - 1], choices, wild_token, entering[split:], leaving[split:])
            for i, arc in enumerate(timed):
                if leaving[i] > reached[t, target[arc]]:
                    reached[t, target[arc]], via[t, target[arc]] = leaving[i], arc
        for arc in unsigned(empty):
            value = reached[t, source[arc]] + weight[arc]
            if value > reached[t, target[arc]]:
                reached[t, target[arc]], via[t, target[arc]] = value, arc


@kernel
def _best_start(
    hmms: Hmms, scores: Floats, units: Ints, before: Floats, weight: float, end: int, total: float
) -> tuple[int, int]:
    """The unit and the first frame by which an arc of this `weight` reaches `total` at the frame `end`.

    `before` has the scores of the arc's source by frame. Searching backwards for the few arcs of one path
    costs far less than carrying start frames forwards for all.
    """
    first, pdf, stay, leave, _, _ = hmms
    rest = np.full(len(pdf), -np.inf)  # from each state at frame t to the end
    best, best_unit, best_start = -np.inf, 0, 0
    for t in range(end - 1, -1, -1):
        for unit in units:
            moving = 0.0 if t == end - 1 else -np.inf
            for state in range(first[unit + 1] - 1, first[unit] - 1, -1):
                following = rest[state]
                rest[state] = max(following + stay[state], moving + leave[state]) + scores[t, pdf[state]]
                moving = following
            value = before[t] + weight + rest[first[unit]]
            if value > best:
                best, best_unit, best_start = value, unit, t
        if best >= total - _ROUNDING * (1 + abs(total)):
            break
    return best_unit, best_start


@kernel
def trace_back(
    graph: Graph, hmms: Hmms, scores: Floats, choices: Ints, reached: Floats, via: Ints, node: int
) -> Ints:
    """The best path to `node` as rows of arc, unit, start and end, last first and without epsilon arcs."""
    path, length, t = np.empty((len(scores), 4), np.int32), 0, len(scores)
    while via[t, node] >= 0:
        arc = via[t, node]
        total, node = reached[t, node], graph.source[arc]
        if graph.unit[arc]:
            units = choices if graph.unit[arc] == WILDCARD else graph.unit[arc : arc + 1]
            unit, start = _best_start(hmms, scores, units, reached[:, node], graph.weight[arc], t, total)
            path[length, 0], path[length, 1], path[length, 2], path[length, 3] = arc, unit, start, t
            length, t = length + 1, start
    return path[:length]
