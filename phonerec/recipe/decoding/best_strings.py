"""One-best decoding without lattices, for curves and sweeps that search the same speech many times."""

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
    """The decoding graph: words with their n-gram, or phones with their bigram. Silence has no label."""
    if isinstance(lang, WordLang):
        lexicon = Pronunciations.of(lang.pronunciations())
        graph = word_graph(lang.grammar, lexicon, lang.phones.silences, silence_probability)
    else:
        graph = phone_loop(lang.phones, lang.ngram(2), silence_probability)
    is_silence = np.isin(graph.label, [PAUSE_LABEL, *lang.symbols.silences])
    return graph._replace(label=np.where(is_silence, 0, graph.label))


class BestString:
    """Call it with scores, frames x pdfs, for the labels of the best path; None if no path is complete."""

    def __init__(self, graph: Graph, hmms: Hmms, weights: Weights, options: LatticeOptions) -> None:
        self._graph = weighted_graph(graph, weights, [PAUSE_LABEL])
        self._hmms = hmms
        self._pruning = Pruning(
            beam=options.scaled_beam(weights),
            lattice_beam=0.0,
            max_active=options.max_active,
            unpruned_frames=max_states(hmms),
        )

    def __call__(self, scores: Scores) -> Ints | None:
        labels = best_labels(self._graph, self._hmms, scores, self._pruning)
        return labels[labels != PAUSE_LABEL] if len(labels) else None
