"""Forced alignment of a transcript that may be wrong: it allows substitutions, insertions and deletions."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32
from phonerec.kernels.types import Graph, Hmms
from phonerec.lang.lang_dir import PronunciationVariants
from phonerec.search.graph import Arcs, graph_of
from phonerec.search.viterbi import best_path

INSERTED = -1  # the word index of speech that the transcript lacks

# The graph's labels. 0 is a pause or nothing, and each phone of the transcript has one of its own.
_INSERTION_LABEL, _FIRST_PHONE_LABEL = 1, 2


class Leniency(NamedTuple):
    """What each departure from the transcript costs, as a log-likelihood."""

    substitution: float = 10.0  # of one phone
    insertion: float = 25.0  # the first phone of speech that the transcript lacks
    inserted_phone: float = 6.0  # each further one
    deletion: float = 22.0  # a run of words that the audio lacks
    deleted_phone: float = 4.0  # each of their phones, in addition
    pause: float = 2.0


class TimedPhones(NamedTuple):
    """Phones in the order of time, without pauses. A deleted word has none."""

    word: Ints  # the index in the transcript, or INSERTED
    phone: Ints  # the transcript's, also where another was substituted; in an insertion, the recognised one
    start: Ints  # frames
    end: Ints


def _graph(
    words: Sequence[PronunciationVariants], speech: Ints, pause: int, costs: Leniency
) -> tuple[Graph, Ints]:
    """The graph, and labels x 2: the word and the transcript's phone that each label stands for.

    Word w starts at node 3w. Before it, node 3w + 1 is within an insertion, and 3w + 2 within a deletion.
    The nodes inside words come after all those.
    """
    meanings = [(0, 0), (INSERTED, 0)]
    phone_arcs: list[tuple[int, int]] = []
    num_nodes = 3 * len(words) + 3
    for index, variants in enumerate(words):
        for phones in variants:
            nodes = [3 * index, *range(num_nodes, num_nodes + len(phones) - 1), 3 * index + 3]
            num_nodes += len(phones) - 1
            meanings += [(index, phone) for phone in phones]
            phone_arcs += pairwise(nodes)
    table = int32(meanings)
    source, target = int32(phone_arcs).reshape(-1, 2).T
    label = np.arange(_FIRST_PHONE_LABEL, len(table))

    def any_phone(source: Ints, target: Ints, label: Ints, cost: float) -> Arcs:
        source, target, label = (np.repeat(column, len(speech)) for column in (source, target, label))
        return Arcs(source, target, np.resize(speech, len(source)), label, -cost)

    boundary = np.arange(0, 3 * len(words) + 1, 3)
    inserting, deleting = boundary + 1, boundary + 2
    insertion_label = np.full_like(boundary, _INSERTION_LABEL)
    deleted_word = costs.deleted_phone * np.array([len(variants[0]) for variants in words])
    arcs = [
        Arcs(source, target, table[label, 1], label),
        any_phone(source, target, label, costs.substitution),
        Arcs(boundary, boundary, pause, 0, -costs.pause),
        # Into an insertion, on within it, and back.
        any_phone(boundary, inserting, insertion_label, costs.insertion),
        any_phone(inserting, inserting, insertion_label, costs.inserted_phone),
        Arcs(inserting, inserting, pause, 0, -costs.pause),
        Arcs(inserting, boundary),
        # The same for a deletion, which takes no time.
        Arcs(boundary[:-1], deleting[1:], weight=-costs.deletion - deleted_word),
        Arcs(deleting[:-1], deleting[1:], weight=-deleted_word),
        Arcs(deleting, boundary),
    ]
    final = np.where(np.arange(num_nodes) == boundary[-1], 0.0, -np.inf)
    return graph_of(arcs, final), table


def align_leniently(
    words: Sequence[PronunciationVariants],
    speech: Ints,
    pause: int,
    hmms: Hmms,
    scores: Floats,
    costs: Leniency,
) -> TimedPhones:
    """The Viterbi alignment of `words` to `scores` (frames x pdfs), without a beam.

    `speech` has the phones that may be substituted or inserted, and `pause` is the silence phone.
    """
    graph, meanings = _graph(words, speech, pause, costs)
    path = best_path(graph, hmms, scores)
    if not path:  # too few frames for a single phone
        return TimedPhones(*np.empty((4, 0), np.int32))
    word, reference = meanings[path.labels].T
    hypothesis, start, end = path.segments
    phone = np.where(reference, reference, hypothesis)
    is_speech = path.labels > 0
    return TimedPhones(word[is_speech], phone[is_speech], start[is_speech], end[is_speech])
