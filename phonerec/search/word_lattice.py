"""Word lattices: from the search, and back into a grammar for the next pass."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32, members, offsets, paired, unpaired
from phonerec.kernels.types import Graph, Hmms
from phonerec.lang.grammar import END_WORD, Grammar, make_grammar
from phonerec.models.gmm import Scores
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.lattice_edits import pruned
from phonerec.search.viterbi import LatticeOptions, make_lattice
from phonerec.search.word_graph import PAUSE_LABEL


def _walk(lattice: Lattice, grammar: Grammar, pause_weight: float) -> tuple[Ints, Ints, Ints, Floats]:
    """Each arc once for each state that it can be entered in: arcs, those states, the next ones, weights."""
    first = offsets(np.bincount(lattice.source, minlength=len(lattice.times)))
    fresh, seen, parts = [0], {0}, []
    while fresh:
        node, state = unpaired(np.array(fresh))
        arcs, owner = members(first, node)
        label, state = lattice.label[arcs], state[owner]
        following, weight = state.copy(), np.where(label == PAUSE_LABEL, pause_weight, 0.0)
        words = (label != 0) & (label != PAUSE_LABEL)
        following[words], weight[words] = grammar.step(state[words], label[words])
        parts.append((arcs, state, following, weight))
        fresh = list(set(paired(lattice.target[arcs], following).tolist()) - seen)
        seen.update(fresh)
    arcs, state, following, weight = map(np.concatenate, zip(*parts, strict=True))
    return arcs, state, following, weight


def _exact(lattice: Lattice, grammar: Grammar, pause_weight: float, has_context: bool) -> Lattice:
    """From a lattice of `word_graph`, one whose nodes each have one state and whose weights are exact.

    Back-off gave some words several paths; here they have one. Silence gets label 0, and the end of the
    sentence an arc of its own without frames. Without phone context, nodes differ in time and state alone.
    """
    arcs, state, following, weight = _walk(lattice, grammar, pause_weight)
    place = np.arange(len(lattice.times)) if has_context else lattice.times
    places = np.concatenate(
        [paired(place[lattice.source[arcs]], state), paired(place[lattice.target[arcs]], following)]
    )
    nodes, inverse = np.unique(places, return_inverse=True)
    source, target = np.split(inverse, 2)
    label = np.where(lattice.label[arcs] == PAUSE_LABEL, 0, lattice.label[arcs])

    order = np.lexsort((-lattice.acoustic[arcs], label, target, source))
    alike = np.stack([source, target, label])[:, order]
    best = order[np.diff(alike, prepend=-1).any(axis=0) & (alike[0] != alike[1])]
    node_place, node_state = unpaired(nodes)
    last = np.flatnonzero(node_place == place[-1])
    final = np.zeros(len(last)) if lattice.is_partial else grammar.final(node_state[last])
    times = lattice.times[node_place] if has_context else node_place
    return replace(
        lattice,
        source=int32(np.append(source[best], last)),
        target=int32(np.append(target[best], np.full(len(last), len(nodes)))),
        label=int32(np.append(label[best], np.zeros(len(last)))),
        graph=np.append(weight[best], final),
        acoustic=np.append(lattice.acoustic[arcs[best]], np.zeros(len(last))),
        times=int32(np.append(times, times[-1])),
        alignments=lattice.alignment(arcs[best]),
    )


class WordSearch(NamedTuple):
    graph: Graph  # a `word_graph`, put in context if the model has context
    grammar: Grammar
    pause_probability: float
    has_context: bool

    def lattice(
        self, hmms: Hmms, scores: Scores, weights: Weights, options: LatticeOptions
    ) -> Lattice | None:
        if not (found := make_lattice(self.graph, hmms, scores, weights, [PAUSE_LABEL], options)):
            return None
        words = _exact(found, self.grammar, math.log(self.pause_probability), self.has_context)
        beam, most = options.lattice_width(weights), options.max_arcs_per_frame * len(scores)
        return pruned(words, words.scores(weights, ()), beam, most)


def lattice_grammar(lattice: Lattice) -> Grammar:
    """The strings of a word lattice and their weights, without their times.

    Nodes that the same words lead to become one state, so that a string has one path. They have the same
    n-gram history, so the weights stay exact.
    """
    parent = list(range(len(lattice.times)))

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = node = parent[parent[node]]
        return node

    leaving: list[dict[int, tuple[int, float]]] = [{} for _ in parent]
    same = []
    arcs = (column.tolist() for column in (lattice.source, lattice.target, lattice.label, lattice.graph))
    for source, target, word, weight in zip(*arcs, strict=True):
        if word == END_WORD and target < len(parent) - 1:  # silence
            same.append((source, target))
        else:
            same.append((target, leaving[source].setdefault(word, (target, weight))[0]))
    while same:
        kept, merged = sorted(map(root, same.pop()))
        if kept != merged:
            parent[merged] = kept
            same += [
                (arc[0], leaving[kept].setdefault(word, arc)[0]) for word, arc in leaving[merged].items()
            ]

    state_of = {node: state for state, node in enumerate(n for n, above in enumerate(parent) if above == n)}
    table = {
        (state, word): (state_of[root(target)], weight)
        for node, state in state_of.items()
        for word, (target, weight) in leaving[node].items()
    }
    return make_grammar(table, [(-1, 0.0)] * len(state_of))
