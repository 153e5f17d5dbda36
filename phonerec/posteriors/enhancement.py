"""Section 3.1: forward-backward on scaled likelihoods, through an HMM that encodes prior knowledge."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, paired, unpaired
from phonerec.base.option import option
from phonerec.kernels.types import Graph, Hmms
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import WordLang
from phonerec.models.stc import scaled_likelihoods
from phonerec.models.transitions import duration_transitions
from phonerec.posteriors.distributions import floored_log
from phonerec.search.forward_backward import forward_backward
from phonerec.search.graph import SILENCE_PROBABILITY, Arcs, free_loop, graph_of, phone_loop
from phonerec.search.word_graph import Pronunciations, word_graph

TOPOLOGIES = "duration", "bigram", "lexicon"
WINDOW, MARGIN = 3000, 300  # frames; see Enhancer.blocks
_STAY = 0.85  # the self-loop probability of a phone's last state
_PAUSE_PROBABILITY = 0.5  # between two words


@dataclass(frozen=True)
class HmmOptions:
    states: int = option(3, "HMM states of a phone: its minimum duration in frames", least=1, most=10)
    acoustic_scale: float = option(0.5, "power of the scaled likelihoods; 1 is the paper's", above=0, most=10)
    prior_weight: float = option(
        0.5, "power of the prior that they are divided by; 1 is the paper's", least=0, most=2
    )
    beam: float = option(25.0, "paths this far behind in log probability are dropped", above=0)


def least_duration_hmms(num_units: int, states: int) -> Hmms:
    """HMMs with a minimum duration of `states` frames, in which only the last state loops.

    Loops in all states would sum to a preference for phones of twice that length.
    """
    hmms = duration_transitions(num_units, states).hmms
    is_last = np.arange(len(hmms.pdf)) % states == states - 1
    stay = np.where(is_last, np.log(_STAY), -np.inf)
    leave = np.where(is_last, np.log(1 - _STAY), 0.0)
    return hmms._replace(stay=stay, leave=leave)


def duration_graph(num_phones: int) -> Graph:
    """A loop of equally likely phones, so that minimum duration is the only constraint."""
    return free_loop(range(1, num_phones + 1), [-np.log(num_phones)] * num_phones)


def bigram_graph(lang: Lang) -> Graph:
    """The decoder's bigram phone loop, with its weights moved to epsilon arcs.

    A phone then has one HMM, and not one for each predecessor.
    """
    loop = phone_loop(lang.phones, lang.ngram(2), SILENCE_PROBABILITY)
    # Arcs with the same phone and target meet in a new node, from which one arc takes that phone.
    pairs, pair_of_arc = np.unique(paired(loop.unit, loop.target), return_inverse=True)
    phones, targets = unpaired(pairs)
    new_nodes = len(loop.final) + np.arange(len(pairs))
    epsilon_arcs = Arcs(loop.source, new_nodes[pair_of_arc], weight=loop.weight)
    phone_arcs = Arcs(new_nodes, targets, phones, phones)
    return graph_of([epsilon_arcs, phone_arcs], np.append(loop.final, np.full(len(pairs), -np.inf)))


def lexicon_graph(lang: WordLang, order: int | None, left_out: Collection[str] = ()) -> Graph:
    """A graph of connected words other than those `left_out`, with the n-gram cut to `order`."""
    words = zip(lang.symbols.names, lang.pronunciations(), strict=True)
    lexicon = Pronunciations.of([() if word in left_out else variants for word, variants in words])
    return word_graph(lang.grammar_to(order), lexicon, lang.phones.silences, _PAUSE_PROBABILITY)


def _with_open_ends(graph: Graph, open_start: bool, open_end: bool) -> Graph:
    """The graph for a window cut from a longer recording: at an open end, a path may be at any node."""
    final = np.zeros_like(graph.final) if open_end else graph.final
    if not open_start:
        return graph._replace(final=final)
    # A new node 0 has an epsilon arc to each old node.
    old_arcs = Arcs(graph.source + 1, graph.target + 1, graph.unit, graph.label, graph.weight)
    entry_arcs = Arcs(np.zeros(len(final), int), 1 + np.arange(len(final)))
    return graph_of([old_arcs, entry_arcs], np.append(-np.inf, final))


class Enhancer:
    """Turns an utterance's posteriors, frames x phones, into enhanced posteriors, frames x units.

    Unit u of the graph is an HMM whose states all emit column columns[u - 1] of the posteriors.
    Without `columns`, the units are the phones. `priors` has a probability for each phone.
    """

    def __init__(
        self, graph: Graph, priors: Floats, options: HmmOptions, columns: Ints | None = None
    ) -> None:
        self._columns = np.arange(len(priors)) if columns is None else columns
        self._hmms = least_duration_hmms(len(self._columns), options.states)
        self._options = options
        self._log_priors = floored_log(float32(priors))
        self._graph = cache(lambda open_start, open_end: _with_open_ends(graph, open_start, open_end))

    def _occupancy(self, posteriors: Floats, open_start: bool, open_end: bool) -> Floats:
        """Unit occupancies, frames x units (eq. 5 to 11); the input itself if too short for any path."""
        options = self._options
        scores = scaled_likelihoods(floored_log(posteriors), self._log_priors, options.prior_weight)
        scores *= options.acoustic_scale
        scores = scores[:, self._columns]
        result = forward_backward(self._graph(open_start, open_end), self._hmms, scores, options.beam)
        if not result:  # the beam may have left only paths in mid-word
            result = forward_backward(self._graph(open_start, True), self._hmms, scores, 3 * options.beam)
        if result:
            return result.occupancy
        return np.pad(posteriors, ((0, 0), (0, len(self._columns) - posteriors.shape[1])))

    def blocks(self, posteriors: Floats) -> Iterator[Floats]:
        """The units' posteriors, WINDOW frames at a time, so that the trellis does not grow with the input.

        Each window is computed with a margin to either side, across which the HMM forgets the cut.
        """
        for start in range(0, len(posteriors), WINDOW):
            first = max(start - MARGIN, 0)
            end = min(start + WINDOW + MARGIN, len(posteriors))
            occupancy = self._occupancy(posteriors[first:end], first > 0, end < len(posteriors))
            yield float32(occupancy[start - first :][:WINDOW])

    def __call__(self, posteriors: Floats) -> Floats:
        return np.concatenate([np.empty((0, len(self._columns)), np.float32), *self.blocks(posteriors)])
