"""A grammar and a lexicon as a graph of phones: a prefix tree for each state of the grammar."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Ints, int32, members, offsets, paired, unpaired
from phonerec.kernels.types import Graph
from phonerec.lang.grammar import END_WORD, Grammar
from phonerec.lang.lang_dir import PronunciationVariants
from phonerec.search.graph import Arc, Arcs, graph_of

PAUSE_LABEL = np.iinfo(np.int32).max  # of the silence between words, which is no word

_Barred = frozenset[tuple[int, tuple[int, ...]]]  # words, each with the phones still to come


class Pronunciations(NamedTuple):
    """Word w has variants first_variant[w] to first_variant[w + 1], and so on for their phones."""

    first_variant: Ints
    first_phone: Ints
    phones: Ints

    @classmethod
    def of(cls, words: Sequence[PronunciationVariants]) -> "Pronunciations":
        variants = [phones for word in words for phones in word]
        phones = int32([phone for variant in variants for phone in variant])
        return cls(offsets(map(len, words)), offsets(map(len, variants)), phones)

    def variants(self, word: int) -> list[tuple[int, ...]]:
        numbers = range(self.first_variant[word], self.first_variant[word + 1])
        return [tuple(self.phones[self.first_phone[n] : self.first_phone[n + 1]].tolist()) for n in numbers]


def _prefix_trees(grammar: Grammar, lexicon: Pronunciations) -> tuple[list[Arcs], int]:
    """The arcs, a level at a time, and the number of nodes. The roots are the grammar's states.

    For look-ahead, a branch pays at once for the likeliest word that it leads to. A word's last phone
    bears its label, and pays the rest.
    """
    state, word = unpaired(grammar.keys)
    variant, arc = members(lexicon.first_variant, word)
    position, stop = lexicon.first_phone[variant], lexicon.first_phone[variant + 1]
    node, paid, num_nodes = state[arc], np.zeros(len(arc)), len(grammar.back_off)
    levels = [Arcs(int32([]), int32([]))]
    while len(arc):
        phone, owed, ends = lexicon.phones[position], grammar.weight[arc] - paid, position + 1 == stop
        levels.append(Arcs(node[ends], grammar.target[arc[ends]], phone[ends], word[arc[ends]], owed[ends]))
        branches, branch = np.unique(paired(node[~ends], phone[~ends]), return_inverse=True)
        ahead = np.full(len(branches), -np.inf)
        np.maximum.at(ahead, branch, owed[~ends])
        parent, unit = unpaired(branches)
        levels.append(Arcs(parent, num_nodes + np.arange(len(branches)), unit, 0, ahead))
        arc, position, stop = arc[~ends], position[~ends] + 1, stop[~ends]
        node, paid, num_nodes = num_nodes + branch, paid[~ends] + ahead[branch], num_nodes + len(branches)
    return levels, num_nodes


def _back_offs(grammar: Grammar, lexicon: Pronunciations, trees: Graph) -> tuple[list[Arcs], int]:
    """The empty arcs from each root to its back-off's, and the new number of nodes.

    Where that would undercut some words, the arc leads to a version of the tree without them. Only the
    nodes along those words are copied; the rest is shared.
    """
    state, word = (column[grammar.undercut()].tolist() for column in unpaired(grammar.keys))
    barred_in = {
        state: frozenset(
            (w, phones) for _, w in group for phones in (lexicon.variants(w) if w != END_WORD else [()])
        )
        for state, group in groupby(zip(state, word, strict=True), lambda pair: pair[0])
    }
    copies: list[Arc] = []
    num_nodes = len(trees.final)

    @cache
    def without(node: int, barred: _Barred) -> int:
        nonlocal num_nodes
        copy, num_nodes = num_nodes, num_nodes + 1
        words, rests = {word for word, _ in barred}, dict[int, list[tuple[int, tuple[int, ...]]]]()
        for word, phones in barred:
            if len(phones) > 1:
                rests.setdefault(phones[0], []).append((word, phones[1:]))
        arcs = slice(trees.first[node], trees.first[node + 1])
        parts = (column[arcs].tolist() for column in (trees.target, trees.unit, trees.label, trees.weight))
        for target, unit, label, weight in zip(*parts, strict=True):
            if not label and unit in rests:
                copies.append((copy, without(target, frozenset(rests[unit])), unit, 0, weight))
            elif not label or label not in words:
                copies.append((copy, target, unit, label, weight))
        if node < len(grammar.back_off) and grammar.back_off[node] >= 0:
            lower = without(int(grammar.back_off[node]), barred.union(barred_in.get(node, ())))
            copies.append((copy, lower, 0, 0, grammar.back_off_weight[node]))
        return copy

    target = grammar.back_off.copy()
    for root, barred in barred_in.items():
        target[root] = without(int(target[root]), barred)
    roots = np.flatnonzero(target >= 0)
    arcs = Arcs(roots, target[roots], weight=grammar.back_off_weight[roots])
    return [arcs, Arcs(*np.array(copies).reshape(-1, 5).T)], num_nodes


def word_graph(
    grammar: Grammar, lexicon: Pronunciations, pauses: Sequence[int], pause_probability: float
) -> Graph:
    """A string's best path has its exact probability. Any of `pauses` may stand between words."""
    parts, num_nodes = _prefix_trees(grammar, lexicon)
    if (grammar.back_off >= 0).any():
        trees = graph_of(parts, np.zeros(num_nodes))
        more, num_nodes = _back_offs(grammar, lexicon, trees)
        parts += more
    states = np.arange(len(grammar.back_off))
    parts += [Arcs(states, states, pause, PAUSE_LABEL, math.log(pause_probability)) for pause in pauses]
    final = np.full(num_nodes, -np.inf)
    final[states] = grammar.final(states)
    return graph_of(parts, final)
