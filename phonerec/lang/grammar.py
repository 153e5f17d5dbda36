"""A deterministic acceptor of words, with back-off: an n-gram model, or the strings of a lattice."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float64, int32, paired, unpaired
from phonerec.io.arpa import Arpa, Ngram
from phonerec.lang.ngram import END, NEVER, START, log_prob

END_WORD = 0  # the id of the sentence's end
_ROUNDING = 1e-9


class Grammar(NamedTuple):
    """Sentences start in state 0. A word without an arc in a state is looked for in that state's back-off."""

    keys: Ints  # of arcs: `paired` state and word, sorted
    target: Ints
    weight: Floats  # natural log probability
    back_off: Ints  # per state; -1 for none
    back_off_weight: Floats

    def step(self, states: Ints, words: Ints) -> tuple[Ints, Floats]:
        """The next states and the weights, which are -inf where a word cannot follow."""
        targets, weights = states.astype(np.int32), np.full(len(states), -np.inf)
        pending, paid = np.arange(len(states)), np.zeros(len(states))
        while len(pending):
            wanted = paired(states, words[pending])
            arcs = np.minimum(np.searchsorted(self.keys, wanted), len(self.keys) - 1)
            found = self.keys[arcs] == wanted
            targets[pending[found]] = self.target[arcs[found]]
            weights[pending[found]] = paid[found] + self.weight[arcs[found]]
            more = ~found & (self.back_off[states] >= 0)
            paid = (paid + self.back_off_weight[states])[more]
            pending, states = pending[more], self.back_off[states[more]]
        return targets, weights

    def final(self, states: Ints) -> Floats:
        return self.step(states, np.full(len(states), END_WORD))[1]

    def undercut(self) -> Array:
        """For each arc, whether a path could score more by backing off, although the arc is there.

        Such a path may gain on this word, or on later ones from the shorter history that it is left with.
        A graph that bars back-off for just these arcs gives every string its exact probability.
        """
        source, word = unpaired(self.keys)
        arcs = np.flatnonzero(self.back_off[source] >= 0)
        source, word, target = source[arcs], word[arcs], self.target[arcs]
        shorter_target, shorter_weight = self.step(self.back_off[source], word)
        # Per state: the most that any continuation scores higher from its back-off than from itself.
        advantage = -self.back_off_weight
        while True:
            gain = (
                shorter_weight - self.weight[arcs] + np.where(target == shorter_target, 0, advantage[target])
            )
            before, advantage = advantage, -self.back_off_weight
            np.maximum.at(advantage, source, gain)
            if np.array_equal(advantage, before):
                break
        undercut = np.zeros(len(self.keys), bool)
        undercut[arcs] = gain + self.back_off_weight[source] > _ROUNDING
        return undercut


def make_grammar(
    arcs: Mapping[tuple[int, int], tuple[int, float]], back_offs: list[tuple[int, float]]
) -> Grammar:
    """`arcs` maps (state, word) to (target, weight); `back_offs` has (state, weight) for each state."""
    keys = paired(*int32(list(arcs)).T)
    order = np.argsort(keys)
    (target, weight), (back_off, paid) = float64(list(arcs.values()))[order].T, float64(back_offs).T
    return Grammar(keys[order], int32(target), float64(weight), int32(back_off), float64(paid))


def ngram_grammar(model: Arpa, word_ids: Mapping[str, int]) -> Grammar:
    """A state for each history that matters. N-grams with words that have no id are left out."""
    ids, order = {**word_ids, END: END_WORD}, max(map(len, model.log_probs))

    def is_history(words: Ngram) -> bool:
        return len(words) < order and all(word in word_ids for word in words[words[:1] == (START,) :])

    ngrams = dict.fromkeys(n for n in model.log_probs if n[-1] in ids and is_history(n[:-1]))
    state_of: dict[Ngram, int] = {(START,): 0, (): 1}
    weighted = (history for history, weight in model.back_offs.items() if weight and is_history(history))
    for history in [*(ngram[:-1] for ngram in ngrams), *weighted]:
        while history not in state_of:
            state_of[history] = len(state_of)
            ngrams[history] = None  # a pruned model may lack the n-gram that leads here
            history = history[:-1]

    def state_after(words: Ngram) -> int:
        while words not in state_of:
            words = words[1:]
        return state_of[words]

    floor = NEVER * math.log(10)
    arcs = {
        (state_of[n[:-1]], ids[n[-1]]): (state_after(n), max(log_prob(model, n[:-1], n[-1]), floor))
        for n in ngrams
    }
    back_offs = [
        (
            state_after(h[1:]) if h else -1,
            max(model.back_offs.get(h, 0) * math.log(10), floor) if order > 1 else 0,
        )
        for h in state_of
    ]
    return make_grammar(arcs, back_offs)
