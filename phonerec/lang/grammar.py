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
    """Kaldi's G, with back-off as failure arcs. Sentences start in state 0.

    A word without an arc in a state is looked for in that state's back-off.
    """

    keys: Ints  # per arc: its source state and word, `paired` and sorted
    target: Ints  # per arc
    weight: Floats  # per arc: a natural log probability
    back_off: Ints  # per state: the state to back off to, or -1 for none
    back_off_weight: Floats  # per state: a natural log

    def step(self, states: Ints, words: Ints) -> tuple[Ints, Floats]:
        """For each pair of a state and a word, the next state and the log probability (-inf if none)."""
        targets = states.astype(np.int32)
        weights = np.full(len(states), -np.inf)
        pending = np.arange(len(states))  # the pairs that have no arc yet
        back_off_sum = np.zeros(len(states))
        while len(pending):
            keys = paired(states, words[pending])
            arcs = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
            has_arc = self.keys[arcs] == keys
            targets[pending[has_arc]] = self.target[arcs[has_arc]]
            weights[pending[has_arc]] = back_off_sum[has_arc] + self.weight[arcs[has_arc]]
            backs_off = ~has_arc & (self.back_off[states] >= 0)
            back_off_sum = (back_off_sum + self.back_off_weight[states])[backs_off]
            pending = pending[backs_off]
            states = self.back_off[states[backs_off]]
        return targets, weights

    def final(self, states: Ints) -> Floats:
        """The log probability that the sentence ends, for each of `states`."""
        return self.step(states, np.full(len(states), END_WORD))[1]

    def flattened(self, share: float, uniform: float) -> "Grammar":
        """Each word's log probability becomes `share` of itself, and the rest of `uniform`."""
        weight = share * self.weight + (1 - share) * uniform
        return self._replace(weight=weight, back_off_weight=share * self.back_off_weight)

    def with_variants(self, like: Ints, log_shares: Floats) -> "Grammar":
        """With more words. Word w has the arcs of the old word `like[w]`, and a share of their weight."""
        source, word = unpaired(self.keys)
        arcs = [np.flatnonzero(word == old) for old in like.tolist()]
        words = np.repeat(np.arange(len(like)), list(map(len, arcs)))
        copied = np.concatenate(arcs)
        keys, weight = paired(source[copied], words), self.weight[copied] + log_shares[words]
        order = np.argsort(keys)
        return self._replace(keys=keys[order], target=self.target[copied[order]], weight=weight[order])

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
            later_gain = np.where(target == shorter_target, 0, advantage[target])
            gain = shorter_weight - self.weight[arcs] + later_gain
            previous = advantage
            advantage = -self.back_off_weight
            np.maximum.at(advantage, source, gain)
            if np.array_equal(advantage, previous):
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
    target, weight = float64(list(arcs.values()))[order].T
    back_off, back_off_weight = float64(back_offs).T
    return Grammar(keys[order], int32(target), float64(weight), int32(back_off), float64(back_off_weight))


def ngram_grammar(model: Arpa, word_ids: Mapping[str, int]) -> Grammar:
    """An n-gram as a grammar, with a state for each history that has n-grams or a back-off weight.

    N-grams with words that have no id are left out.
    """
    ids = {**word_ids, END: END_WORD}
    order = max(map(len, model.log_probs))

    def is_history(words: Ngram) -> bool:
        after_start = words[1:] if words[:1] == (START,) else words
        return len(words) < order and all(word in word_ids for word in after_start)

    ngrams = dict.fromkeys(ngram for ngram in model.log_probs if ngram[-1] in ids and is_history(ngram[:-1]))
    histories = [ngram[:-1] for ngram in ngrams]
    histories += [history for history, weight in model.back_offs.items() if weight and is_history(history)]
    state_of: dict[Ngram, int] = {(START,): 0, (): 1}
    for history in histories:
        while history not in state_of:
            state_of[history] = len(state_of)
            ngrams[history] = None  # a pruned model may lack the n-gram that leads here
            history = history[:-1]

    def state_after(words: Ngram) -> int:
        """The state of the longest suffix that has one."""
        while words not in state_of:
            words = words[1:]
        return state_of[words]

    floor = NEVER * math.log(10)
    arcs = {}
    for ngram in ngrams:
        history, word = ngram[:-1], ngram[-1]
        arcs[state_of[history], ids[word]] = state_after(ngram), max(log_prob(model, history, word), floor)
    back_offs = []
    for history in state_of:
        state = state_after(history[1:]) if history else -1
        weight = max(model.back_offs.get(history, 0) * math.log(10), floor) if order > 1 else 0
        back_offs.append((state, weight))
    return make_grammar(arcs, back_offs)
