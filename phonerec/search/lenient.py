"""Aligning a transcript that may be wrong: a phone may be another, words may be missing or unspoken."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32
from phonerec.kernels.types import Graph, Hmms
from phonerec.lang.lang_dir import PronunciationVariants
from phonerec.search.graph import Arcs, graph_of
from phonerec.search.viterbi import best_path

UNWRITTEN = -1  # in the place of a word's index


class Leniency(NamedTuple):
    """What each departure from the transcript costs, as a log-likelihood."""

    other_phone: float = 10.0
    unwritten_speech: float = 25.0
    unwritten_phone: float = 6.0
    unspoken_words: float = 22.0
    unspoken_phone: float = 4.0
    pause: float = 2.0


class Placed(NamedTuple):
    """Phones in the order of time, without pauses. A word that is absent was not spoken."""

    word: Ints
    phone: Ints  # the one that is written or, if none is, the one that was heard
    start: Ints
    end: Ints


def _graph(
    words: Sequence[PronunciationVariants], speech: Ints, pause: int, costs: Leniency
) -> tuple[Graph, Ints]:
    """With the word and the written phone of each label.

    Word w starts at node 3w. Before it, node 3w + 1 is in unwritten speech, and 3w + 2 in unspoken words.
    """
    slots, ends, num_nodes = [(0, 0), (UNWRITTEN, 0)], list[tuple[int, int]](), 3 * len(words) + 3
    for index, variants in enumerate(words):
        for phones in variants:
            nodes = [3 * index, *range(num_nodes, num_nodes + len(phones) - 1), 3 * index + 3]
            num_nodes += len(phones) - 1
            slots += [(index, phone) for phone in phones]
            ends += pairwise(nodes)
    table, (source, target) = int32(slots), int32(ends).reshape(-1, 2).T
    written, label, between = table[2:, 1], np.arange(2, len(table)), np.arange(0, 3 * len(words) + 1, 3)

    def any_phone(source: Ints, target: Ints, label: Ints, cost: float) -> Arcs:
        source, target, label = (np.repeat(column, len(speech)) for column in (source, target, label))
        return Arcs(source, target, np.resize(speech, len(source)), label, -cost)

    unspoken = costs.unspoken_phone * np.array([len(variants[0]) for variants in words])
    arcs = [
        Arcs(source, target, written, label),
        any_phone(source, target, label, costs.other_phone),
        Arcs(between, between, pause, 0, -costs.pause),
        any_phone(between, between + 1, np.ones_like(between), costs.unwritten_speech),
        any_phone(between + 1, between + 1, np.ones_like(between), costs.unwritten_phone),
        Arcs(between + 1, between + 1, pause, 0, -costs.pause),
        Arcs(between + 1, between),
        Arcs(between[:-1], between[1:] + 2, weight=-costs.unspoken_words - unspoken),
        Arcs(between[:-1] + 2, between[1:] + 2, weight=-unspoken),
        Arcs(between + 2, between),
    ]
    return graph_of(arcs, np.where(np.arange(num_nodes) == between[-1], 0.0, -np.inf)), table


def align_leniently(
    words: Sequence[PronunciationVariants],
    speech: Ints,
    pause: int,
    hmms: Hmms,
    scores: Floats,
    costs: Leniency,
) -> Placed:
    graph, slots = _graph(words, speech, pause, costs)
    if not (path := best_path(graph, hmms, scores)):  # too few frames for a single phone
        return Placed(*np.empty((4, 0), np.int32))
    (word, written), (heard, start, end) = slots[path.labels].T, path.segments
    return Placed._make(own[path.labels > 0] for own in (word, np.where(written, written, heard), start, end))
