"""A grammar and a lexicon as a graph of phones: a prefix tree for each state of the grammar."""

import math
from collections.abc import Sequence
from functools import cache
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
    """A lexicon as arrays.

    Word w has variants first_variant[w] to first_variant[w + 1], and variant v has the phones
    phones[first_phone[v] : first_phone[v + 1]].
    """

    first_variant: Ints
    first_phone: Ints
    phones: Ints

    @classmethod
    def of(cls, words: Sequence[PronunciationVariants]) -> "Pronunciations":
        """From each word's variants, in the order of the word ids."""
        variants = [phones for word in words for phones in word]
        phones = int32([phone for variant in variants for phone in variant])
        return cls(offsets(map(len, words)), offsets(map(len, variants)), phones)

    def variants(self, word: int) -> list[tuple[int, ...]]:
        """The phone ids of each pronunciation of a word."""
        numbers = range(self.first_variant[word], self.first_variant[word + 1])
        return [tuple(self.phones[self.first_phone[n] : self.first_phone[n + 1]].tolist()) for n in numbers]


def _prefix_trees(grammar: Grammar, lexicon: Pronunciations) -> tuple[list[Arcs], int]:
    """The arcs, a level at a time, and the number of nodes. The roots are the grammar's states.

    With LM look-ahead: a branch bears the weight of the likeliest word that it leads to. A word's last
    phone bears its label, and the rest of its weight.
    """
    state, word = unpaired(grammar.keys)
    # One entry for each pronunciation of each grammar arc, until its last phone has been placed.
    variant, arc = members(lexicon.first_variant, word)
    position, stop = lexicon.first_phone[variant], lexicon.first_phone[variant + 1]
    node = state[arc]
    applied = np.zeros(len(arc))  # the weight on the way from the root to `node`
    num_nodes = len(grammar.back_off)
    levels = [Arcs(int32([]), int32([]))]
    while len(arc):
        phone = lexicon.phones[position]
        remaining = grammar.weight[arc] - applied
        last = position + 1 == stop
        levels.append(
            Arcs(node[last], grammar.target[arc[last]], phone[last], word[arc[last]], remaining[last])
        )

        inner = ~last
        branches, branch = np.unique(paired(node[inner], phone[inner]), return_inverse=True)
        look_ahead = np.full(len(branches), -np.inf)
        np.maximum.at(look_ahead, branch, remaining[inner])
        parent, unit = unpaired(branches)
        levels.append(Arcs(parent, num_nodes + np.arange(len(branches)), unit, 0, look_ahead))

        arc, position, stop = arc[inner], position[inner] + 1, stop[inner]
        node = num_nodes + branch
        applied = applied[inner] + look_ahead[branch]
        num_nodes += len(branches)
    return levels, num_nodes


def _barred_words(grammar: Grammar, lexicon: Pronunciations) -> dict[int, _Barred]:
    """By state, the words (with each pronunciation) that must not be reached by backing off."""
    states, words = unpaired(grammar.keys[grammar.undercut()])
    barred: dict[int, list[tuple[int, tuple[int, ...]]]] = {}
    for state, word in zip(states.tolist(), words.tolist(), strict=True):
        variants = [()] if word == END_WORD else lexicon.variants(word)
        barred.setdefault(state, []).extend((word, phones) for phones in variants)
    return {state: frozenset(entries) for state, entries in barred.items()}


def _back_offs(grammar: Grammar, lexicon: Pronunciations, trees: Graph) -> tuple[list[Arcs], int]:
    """The empty arcs from each root to its back-off's, and the new number of nodes.

    Where that would undercut some words, the arc leads to a version of the tree without them. Only the
    nodes along those words are copied; the rest is shared.
    """
    barred_in = _barred_words(grammar, lexicon)
    copies: list[Arc] = []
    num_nodes = len(trees.final)

    @cache
    def without(node: int, barred: _Barred) -> int:
        """A copy of `node` from which the barred words cannot be completed."""
        nonlocal num_nodes
        copy = num_nodes
        num_nodes += 1
        words = {word for word, _ in barred}
        barred_after: dict[int, list[tuple[int, tuple[int, ...]]]] = {}  # by the next phone
        for word, phones in barred:
            if len(phones) > 1:
                barred_after.setdefault(phones[0], []).append((word, phones[1:]))
        arcs = slice(trees.first[node], trees.first[node + 1])
        columns = (column[arcs].tolist() for column in (trees.target, trees.unit, trees.label, trees.weight))
        for target, unit, label, weight in zip(*columns, strict=True):
            if not label and unit in barred_after:
                child = without(target, frozenset(barred_after[unit]))
                copies.append((copy, child, unit, 0, weight))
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
    """The decoding graph: units are phones and labels are words. Any of `pauses` may stand between words.

    A word string's best path has the string's exact probability, back-off notwithstanding.
    """
    parts, num_nodes = _prefix_trees(grammar, lexicon)
    if (grammar.back_off >= 0).any():
        trees = graph_of(parts, np.zeros(num_nodes))
        back_off_arcs, num_nodes = _back_offs(grammar, lexicon, trees)
        parts += back_off_arcs
    states = np.arange(len(grammar.back_off))
    parts += [Arcs(states, states, pause, PAUSE_LABEL, math.log(pause_probability)) for pause in pauses]
    final = np.full(num_nodes, -np.inf)
    final[states] = grammar.final(states)
    return graph_of(parts, final)
