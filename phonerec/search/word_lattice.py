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
from phonerec.search.viterbi import LatticeOptions, make_lattice, weighted_graph
from phonerec.search.word_graph import PAUSE_LABEL


def _compose(lattice: Lattice, grammar: Grammar, pause_weight: float) -> tuple[Ints, Ints, Ints, Floats]:
    """Each lattice arc once for each grammar state that it can be entered in.

    Returns the arcs, the states before and after them, and their log probabilities.
    """
    first = offsets(np.bincount(lattice.source, minlength=len(lattice.times)))
    frontier, seen = [0], {0}  # of pairs (node, state)
    parts = []
    while frontier:
        node, state = unpaired(np.array(frontier))
        arcs, owner = members(first, node)
        label = lattice.label[arcs]
        state = state[owner]
        next_state = state.copy()
        weight = np.where(label == PAUSE_LABEL, pause_weight, 0.0)
        is_word = (label != 0) & (label != PAUSE_LABEL)
        next_state[is_word], weight[is_word] = grammar.step(state[is_word], label[is_word])
        parts.append((arcs, state, next_state, weight))
        frontier = list(set(paired(lattice.target[arcs], next_state).tolist()) - seen)
        seen.update(frontier)
    arcs, state, next_state, weight = map(np.concatenate, zip(*parts, strict=True))
    return arcs, state, next_state, weight


def _with_exact_weights(
    lattice: Lattice, grammar: Grammar, pause_weight: float, has_context: bool
) -> Lattice:
    """From a lattice of `word_graph`, one whose nodes each have one state and whose weights are exact.

    Back-off gave some words several paths; here they have one. Silence gets label 0, and the end of the
    sentence an arc of its own without frames. Without phone context, nodes differ in time and state alone.
    """
    arcs, state, next_state, weight = _compose(lattice, grammar, pause_weight)
    # A new node is a pair (position, state). Old nodes with the same position may be merged.
    position = np.arange(len(lattice.times)) if has_context else lattice.times
    starts = paired(position[lattice.source[arcs]], state)
    ends = paired(position[lattice.target[arcs]], next_state)
    nodes, inverse = np.unique(np.concatenate([starts, ends]), return_inverse=True)
    source, target = np.split(inverse, 2)
    label = np.where(lattice.label[arcs] == PAUSE_LABEL, 0, lattice.label[arcs])

    # Of arcs alike in source, target and label, the acoustically best stays. Self-loops go.
    order = np.lexsort((-lattice.acoustic[arcs], label, target, source))
    keys = np.stack([source, target, label])[:, order]
    is_first = np.diff(keys, prepend=-1).any(axis=0)
    best = order[is_first & (keys[0] != keys[1])]

    node_position, node_state = unpaired(nodes)
    last = np.flatnonzero(node_position == position[-1])
    final = np.zeros(len(last)) if lattice.is_partial else grammar.final(node_state[last])
    times = lattice.times[node_position] if has_context else node_position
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
    """A word decoder: its graph, and the grammar that gives its lattices their exact weights."""

    graph: Graph  # a `word_graph`, put in context if the model has context
    grammar: Grammar
    pause_probability: float
    has_context: bool

    def weighted(self, weights: Weights) -> Graph:
        """For `lattice`, which would otherwise weight the whole graph anew for each utterance."""
        return weighted_graph(self.graph, weights, [PAUSE_LABEL])

    def lattice(
        self,
        hmms: Hmms,
        scores: Scores,
        weights: Weights,
        options: LatticeOptions,
        weighted: Graph | None = None,
    ) -> Lattice | None:
        """The pruned word lattice of frames x pdfs `scores`; None if the frames are too few for any path."""
        raw = make_lattice(self.graph, hmms, scores, weights, [PAUSE_LABEL], options, weighted)
        if raw is None:
            return None
        exact = _with_exact_weights(raw, self.grammar, math.log(self.pause_probability), self.has_context)
        most_arcs = options.max_arcs_per_frame * len(scores)
        return pruned(exact, exact.scores(weights, ()), options.scaled_lattice_beam(weights), most_arcs)


def lattice_grammar(lattice: Lattice) -> Grammar:
    """The strings of a word lattice and their weights, without their times.

    Nodes that the same words lead to become one state, so that a string has one path. They have the same
    n-gram history, so the weights stay exact.
    """
    parent = list(range(len(lattice.times)))  # a union-find forest of the nodes

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    leaving: list[dict[int, tuple[int, float]]] = [{} for _ in parent]  # by node and word: target, weight
    to_merge = []
    columns = (column.tolist() for column in (lattice.source, lattice.target, lattice.label, lattice.graph))
    for source, target, word, weight in zip(*columns, strict=True):
        if word == END_WORD and target < len(parent) - 1:  # silence
            to_merge.append((source, target))
        else:
            first_target, _ = leaving[source].setdefault(word, (target, weight))
            to_merge.append((target, first_target))
    while to_merge:
        kept, merged = sorted(map(root, to_merge.pop()))
        if kept != merged:
            parent[merged] = kept
            for word, (target, weight) in leaving[merged].items():
                first_target, _ = leaving[kept].setdefault(word, (target, weight))
                to_merge.append((target, first_target))

    roots = [node for node in range(len(parent)) if parent[node] == node]
    state_of = {node: state for state, node in enumerate(roots)}
    table = {
        (state, word): (state_of[root(target)], weight)
        for node, state in state_of.items()
        for word, (target, weight) in leaving[node].items()
    }
    return make_grammar(table, [(-1, 0.0)] * len(state_of))
