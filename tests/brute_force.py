"""Slow but plain references for the search, and small problems for them."""

import numpy as np

from phonerec.lang.ngram import END, START, log_prob
from phonerec.models.transitions import monophone_transitions
from phonerec.search.graph import make_graph
from phonerec.search.viterbi import NO_LIMIT, LatticeOptions
from tests.helpers import find_pdf

NO_PRUNING = LatticeOptions(np.inf, np.inf, 1e9, NO_LIMIT)


def random_problem(seed):
    """A small graph with cycles and empty arcs, HMMs of one or two states, and scores."""
    rng = np.random.default_rng(seed)
    transitions = monophone_transitions(3, int(rng.integers(1, 3)))
    hmms = transitions.updated(rng.uniform(5, 20, len(transitions))).hmms
    arcs = []
    for _ in range(rng.integers(3, 7)):
        unit = int(rng.integers(1, 4))
        arcs.append((*rng.integers(3, size=2), unit, unit, rng.normal()))
    order = rng.permutation(3)
    arcs += [
        (order[a], order[b], 0, 0, rng.normal()) for a, b in [(0, 1), (1, 2), (0, 2)] if rng.random() < 0.4
    ]
    finals = {node: rng.normal() for node in range(3) if node == 2 or rng.random() < 0.4}
    scores = rng.normal(0, 2, (rng.integers(1, 6), len(hmms.pdf))).astype(np.float32)
    return make_graph(arcs, finals), hmms, scores


def string_score(phones, transitions, scores, tree=None):
    """The Viterbi score of a string of phones on `scores` (frames x pdfs), by plain dynamic programming."""
    padded = [0, *phones, 0]
    states = []  # rows of (pdf, log probability of staying, of leaving)
    for index, phone in enumerate(phones):
        for state in range(transitions.num_states[phone]):
            ids = (transitions.phone == phone) & (transitions.state == state)
            if tree:
                ids &= transitions.pdf == find_pdf(tree, padded[index : index + 3], state)
            stay, leave = np.flatnonzero(ids)
            states.append((transitions.pdf[stay], *transitions.model.log_probs[[stay, leave]].astype(float)))
    if not 0 < len(states) <= len(scores):
        return -np.inf
    pdf, stay, leave = map(np.array, zip(*states, strict=True))
    best = np.full(len(states), -np.inf)
    for t, frame in enumerate(scores):
        entering = np.append(-np.inf if t else 0, (best + leave)[:-1])
        best = np.maximum(best + stay, entering) + frame[pdf]
    return best[-1] + leave[-1]


def all_paths(graph, hmms, scores):
    """Every complete path, as (score, [(unit, start, end)], [(state, leaves it)] for each frame)."""

    def from_node(node, t, score, segments, steps):
        if t == len(scores) and graph.final[node] > -np.inf:
            yield score + graph.final[node], segments, steps
        for arc in np.flatnonzero(graph.source == node):
            if graph.unit[arc] == 0:
                yield from from_node(graph.target[arc], t, score + graph.weight[arc], segments, steps)
            else:
                first = hmms.first[graph.unit[arc]]
                yield from in_state(arc, first, t, t, score + graph.weight[arc], segments, steps)

    def in_state(arc, state, start, t, score, segments, steps):
        if t == len(scores):
            return
        score += float(scores[t, hmms.pdf[state]])
        stayed = [*steps, (state, False)]
        yield from in_state(arc, state, start, t + 1, score + hmms.stay[state], segments, stayed)
        score = score + hmms.leave[state]
        steps = [*steps, (state, True)]
        if state + 1 < hmms.first[graph.unit[arc] + 1]:
            yield from in_state(arc, state + 1, start, t + 1, score, segments, steps)
        else:
            segment = graph.unit[arc], start, t + 1
            yield from from_node(graph.target[arc], t + 1, score, [*segments, segment], steps)

    return list(from_node(0, 0, 0.0, [], []))


def string_weights(graph, symbols, most):
    """The best weight of each string of at most `most` symbols. An arc's symbol of 0 is none."""
    best = {}

    def walk(node, string, weight):
        best[string] = max(best.get(string, -np.inf), weight + graph.final[node])
        for arc in np.flatnonzero(graph.source == node):
            longer = (*string, symbols[arc]) if symbols[arc] else string
            if len(longer) <= most:
                walk(graph.target[arc], longer, weight + graph.weight[arc])

    walk(0, (), 0.0)
    return best


def sentence_weight(model, words):
    """The n-gram's log probability of the whole sentence."""
    padded = (START, *words, END)
    return sum(log_prob(model, padded[:index], padded[index]) for index in range(1, len(padded)))


def lattice_paths(lattice, node=0):
    """Every path from `node` to the lattice's end, as a list of arcs."""
    if node == len(lattice.times) - 1:
        return [[]]
    arcs = np.flatnonzero(lattice.source == node)
    return [[arc, *rest] for arc in arcs for rest in lattice_paths(lattice, lattice.target[arc])]
