"""Section 3.1: forward-backward on scaled likelihoods, through an HMM whose topology is the knowledge."""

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
WINDOW, MARGIN = 3000, 300  # frames
_STAY = 0.85


@dataclass(frozen=True)
class HmmOptions:
    states: int = option(3, "for each phone: its least duration in frames", least=1, most=10)
    acoustic_scale: float = option(0.5, "power of the scaled likelihoods; 1 is the paper's", above=0, most=10)
    prior_weight: float = option(
        0.5, "power of the prior that they are divided by; 1 is the paper's", least=0, most=2
    )
    beam: float = option(25.0, "paths this far behind in log probability are dropped", above=0)


def least_duration_hmms(num_units: int, states: int) -> Hmms:
    """Only the last state loops. Loops in all would sum to a preference for phones of twice that length."""
    hmms = duration_transitions(num_units, states).hmms
    is_last = np.arange(len(hmms.pdf)) % states == states - 1
    stay, leave = np.where(is_last, np.log(_STAY), -np.inf), np.where(is_last, np.log(1 - _STAY), 0.0)
    return hmms._replace(stay=stay, leave=leave)


def duration_graph(num_phones: int) -> Graph:
    return free_loop(range(1, num_phones + 1), [-np.log(num_phones)] * num_phones)


def bigram_graph(lang: Lang) -> Graph:
    """The weights lie on empty arcs, so that a phone has one HMM and not one for each predecessor."""
    loop = phone_loop(lang.phones, lang.ngram(2), SILENCE_PROBABILITY)
    entries, entry = np.unique(paired(loop.unit, loop.target), return_inverse=True)
    (phones, targets), nodes = unpaired(entries), len(loop.final) + np.arange(len(entries))
    arcs = Arcs(loop.source, nodes[entry], weight=loop.weight), Arcs(nodes, targets, phones, phones)
    return graph_of(arcs, np.append(loop.final, np.full(len(entries), -np.inf)))


def lexicon_graph(lang: WordLang, order: int | None, left_out: Collection[str] = ()) -> Graph:
    """Connected words, with the n-gram cut to `order`."""
    words = zip(lang.symbols.names, lang.pronunciations(), strict=True)
    lexicon = Pronunciations.of([() if word in left_out else variants for word, variants in words])
    return word_graph(lang.grammar_to(order), lexicon, lang.phones.silences, 0.5)


def _opened(graph: Graph, at_start: bool, at_end: bool) -> Graph:
    """For a stretch cut from a longer recording, whose paths may start or end at any node."""
    final = np.zeros_like(graph.final) if at_end else graph.final
    if not at_start:
        return graph._replace(final=final)
    own = Arcs(graph.source + 1, graph.target + 1, graph.unit, graph.label, graph.weight)
    return graph_of(
        [own, Arcs(np.zeros(len(final), int), 1 + np.arange(len(final)))], np.append(-np.inf, final)
    )


class Enhancer:
    """Unit u of the graph is an HMM whose states all emit column columns[u - 1] of the posteriors."""

    def __init__(
        self, graph: Graph, priors: Floats, options: HmmOptions, columns: Ints | None = None
    ) -> None:
        self._columns = np.arange(len(priors)) if columns is None else columns
        self._hmms, self._options = least_duration_hmms(len(self._columns), options.states), options
        self._log_priors = floored_log(float32(priors))
        self._graph = cache(lambda at_start, at_end: _opened(graph, at_start, at_end))

    def _occupancy(self, posteriors: Floats, at_start: bool, at_end: bool) -> Floats:
        """Eq. 5 to 11. Frames too few for any path keep the posteriors that they have."""
        scaled = scaled_likelihoods(floored_log(posteriors), self._log_priors, self._options.prior_weight)
        scaled *= self._options.acoustic_scale
        # The second try is for a beam that has left only paths in mid-word.
        for is_open, beam in (at_end, self._options.beam), (True, 3 * self._options.beam):
            if found := forward_backward(
                self._graph(at_start, is_open), self._hmms, scaled[:, self._columns], beam
            ):
                return found.occupancy
        return np.pad(posteriors, ((0, 0), (0, len(self._columns) - posteriors.shape[1])))

    def blocks(self, posteriors: Floats) -> Iterator[Floats]:
        """The units' posteriors, a window at a time, so that the trellis does not grow with the recording.

        Each window is computed with a margin to either side, across which the HMM forgets the cut.
        """
        for start in range(0, len(posteriors), WINDOW):
            first, last = max(start - MARGIN, 0), min(start + WINDOW + MARGIN, len(posteriors))
            occupancy = self._occupancy(posteriors[first:last], first > 0, last < len(posteriors))
            yield float32(occupancy[start - first :][:WINDOW])

    def __call__(self, posteriors: Floats) -> Floats:
        return np.concatenate([np.empty((0, len(self._columns)), np.float32), *self.blocks(posteriors)])
