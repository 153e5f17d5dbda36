"""Error rates without lattices, for curves and sweeps that search the same speech many times."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Ints
from phonerec.io.data_dir import DataDir
from phonerec.kernels.types import Graph, Hmms, Pruning
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import WordLang
from phonerec.models.gmm import Scores
from phonerec.recipe.align import Alignments
from phonerec.recipe.decode import DecodeOptions
from phonerec.recipe.decode_words import WordDecodeOptions
from phonerec.recipe.jobs import Shard
from phonerec.recipe.options import apply, read_conf
from phonerec.search.graph import max_states, phone_loop
from phonerec.search.lattice import Weights
from phonerec.search.viterbi import LatticeOptions, best_labels, weighted_graph
from phonerec.search.word_graph import PAUSE_LABEL, Pronunciations, word_graph


def first_pass_options(lang: Lang, tuned: Path) -> DecodeOptions | WordDecodeOptions:
    """Those that `tuned` was decoded with."""
    if isinstance(lang, WordLang):
        return apply(WordDecodeOptions(), read_conf(tuned / "conf/decode_words.conf"))
    return apply(DecodeOptions(), read_conf(tuned / "conf/decode.conf"))


def scored_graph(lang: Lang, silence_probability: float) -> Graph:
    """The words with their n-gram, or the phones with their bigram. Only what is scored has a label."""
    if isinstance(lang, WordLang):
        lexicon = Pronunciations.of(lang.pronunciations())
        graph = word_graph(lang.grammar, lexicon, lang.phones.silences, silence_probability)
    else:
        graph = phone_loop(lang.phones, lang.ngram(2), silence_probability)
    return graph._replace(label=graph.label * ~np.isin(graph.label, [PAUSE_LABEL, *lang.symbols.silences]))


def thinned(data: DataDir, most_frames: int) -> set[str]:
    """Evenly spaced utterances with about so many frames, or all."""
    return set(data.ids[:: -(-sum(data.num_frames() or [1]) // most_frames) or 1])


def aligned_sample(shard: Shard, alignments: Alignments, most_frames: int) -> Iterator[str]:
    """The shard's share of the thinned set, as far as it is aligned."""
    kept = thinned(shard.data, most_frames)
    return (key for key in shard if key in kept and key in alignments.index)


class BestString:
    """Call it with scores. It gives the labels of the best path, or None if no path is complete."""

    def __init__(self, graph: Graph, hmms: Hmms, weights: Weights, options: LatticeOptions) -> None:
        self._graph, self._hmms = weighted_graph(graph, weights, [PAUSE_LABEL]), hmms
        self._pruning = Pruning(options.search_width(weights), 0.0, options.max_active, max_states(hmms))

    def __call__(self, scores: Scores) -> Ints | None:
        labels = best_labels(self._graph, self._hmms, scores, self._pruning)
        return labels[labels != PAUSE_LABEL] if len(labels) else None
