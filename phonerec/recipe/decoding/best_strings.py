"""Error rates without lattices, for curves and sweeps that search the same speech many times."""

import numpy as np

from phonerec.base.arrays import Ints
from phonerec.kernels.types import Graph, Hmms, Pruning
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import WordLang
from phonerec.models.gmm import Scores
from phonerec.search.graph import max_states, phone_loop
from phonerec.search.lattice import Weights
from phonerec.search.viterbi import LatticeOptions, best_labels, weighted_graph
from phonerec.search.word_graph import PAUSE_LABEL, Pronunciations, word_graph


def scored_graph(lang: Lang, silence_probability: float) -> Graph:
    """The words with their n-gram, or the phones with their bigram. Only what is scored has a label."""
    if isinstance(lang, WordLang):
        lexicon = Pronunciations.of(lang.pronunciations())
        graph = word_graph(lang.grammar, lexicon, lang.phones.silences, silence_probability)
    else:
        graph = phone_loop(lang.phones, lang.ngram(2), silence_probability)
    return graph._replace(label=graph.label * ~np.isin(graph.label, [PAUSE_LABEL, *lang.symbols.silences]))


class BestString:
    """Call it with scores. It gives the labels of the best path, or None if no path is complete."""

    def __init__(self, graph: Graph, hmms: Hmms, weights: Weights, options: LatticeOptions) -> None:
        self._graph, self._hmms = weighted_graph(graph, weights, [PAUSE_LABEL]), hmms
        self._pruning = Pruning(options.search_width(weights), 0.0, options.max_active, max_states(hmms))

    def __call__(self, scores: Scores) -> Ints | None:
        labels = best_labels(self._graph, self._hmms, scores, self._pruning)
        return labels[labels != PAUSE_LABEL] if len(labels) else None
