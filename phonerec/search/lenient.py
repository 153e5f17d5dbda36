"""Forced alignment of a transcript that may be wrong: it allows substitutions, insertions and deletions."""

from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, int32
from phonerec.kernels.types import Graph, Hmms
from phonerec.kernels.wildcard_viterbi import WILDCARD
from phonerec.lang.lang_dir import PronunciationVariants
from phonerec.search.graph import Arcs, graph_of
from phonerec.search.wildcards import best_path_with_wildcards

INSERTED = -1  # the word index of speech that the transcript lacks
NO_ENTRY = -1  # of such speech, and of garbage

# The graph's labels. 0 is a pause or nothing, and each phone of the transcript has one of its own.
_INSERTION_LABEL = 1


class Leniency(NamedTuple):
    """What each departure from the transcript costs, as a log-likelihood."""

    substitution: float = 10.0  # of one phone
    insertion: float = 25.0  # the first phone of speech that the transcript lacks
    inserted_phone: float = 6.0  # each further one
    deletion: float = 22.0  # a run of words that the audio lacks
    deleted_phone: float = 4.0  # each of their phones, in addition
    pause: float = 2.0
    optional_word: float = 6.0  # to take one for spoken; also to leave out unknown speech
    garbage_phone: float = 4.0  # each but the first


class Garbage(Enum):
    """What stands for sound of unknown content: a loop of all phones."""

    SPEECH = auto()
    NOISE = auto()  # which may also be silence


class Slot(NamedTuple):
    """One written word. Each of its readings is words in a row, with optional pauses between them."""

    readings: Sequence[Sequence[PronunciationVariants]]
    is_optional: bool = False  # if so, leaving it out is no departure from the transcript
    garbage: Garbage | None = None  # in the place of readings
    allophones: Mapping[int, Sequence[int]] = {}  # by phone, others that may be said in its place

    @classmethod
    def of(cls, variants: PronunciationVariants) -> "Slot":
        return cls(((variants,),))

    @property
    def likeliest(self) -> list[int]:
        """The phones of the first reading, by each word's first pronunciation."""
        return [phone for reading in self.readings[:1] for variants in reading for phone in variants[0]]

    @property
    def highest_phone(self) -> int:
        words = (variants for reading in self.readings for variants in reading)
        return max((phone for variants in words for phones in variants for phone in phones), default=0)


class TimedPhones(NamedTuple):
    """Phones in the order of time, without pauses but for a noise's. A deleted word has none."""

    word: Ints  # the index of the slot, or INSERTED
    phone: Ints  # the transcript's, also where another was substituted; else the recognised one
    start: Ints  # frames
    end: Ints
    entry: Ints  # which word of the slot's readings, counted through all; or NO_ENTRY

    @classmethod
    def joined(cls, parts: Iterable["TimedPhones"]) -> "TimedPhones":
        return cls(*np.hstack([np.empty((5, 0), np.int32), *map(np.stack, parts)]))

    def only(self, rows: Array | slice) -> "TimedPhones":
        return TimedPhones(*(column[rows] for column in self))


class _GraphBuilder:
    """Slot w starts at node 3w. Before it, node 3w + 1 is within an insertion, and 3w + 2 within a deletion.

    The nodes inside slots come after all those.
    """

    def __init__(self, slots: Sequence[Slot], pause: int, costs: Leniency) -> None:
        self._slots, self._pause, self._costs = slots, pause, costs
        self._num_nodes = 3 * len(slots) + 3
        self.meanings = [(0, 0, NO_ENTRY), (INSERTED, 0, NO_ENTRY)]  # by label: slot, phone and entry
        # Rows of source, target, label and cost.
        self._written: list[tuple[int, int, int, float]] = []  # arcs of the transcript's phones
        self._any: list[tuple[int, int, int, float]] = []  # of any phone
        self._pauses: list[tuple[int, int, int, float]] = []
        self._empty: list[tuple[int, int, int, float]] = []
        for index, slot in enumerate(slots):
            (self._add_garbage if slot.garbage else self._add_readings)(index, slot)

    def _new_nodes(self, count: int) -> range:
        self._num_nodes += count
        return range(self._num_nodes - count, self._num_nodes)

    def _add_readings(self, index: int, slot: Slot) -> None:
        costs, entry = self._costs, 0
        for reading in slot.readings:
            between = self._new_nodes(len(reading) - 1)
            self._pauses += [(node, node, 0, costs.pause) for node in between]
            for variants, (first, last) in zip(
                reading, pairwise([3 * index, *between, 3 * index + 3]), strict=True
            ):
                for phones in variants:
                    nodes = [first, *self._new_nodes(len(phones) - 1), last]
                    for phone, (source, target) in zip(phones, pairwise(nodes), strict=True):
                        cost = costs.optional_word if slot.is_optional and source == 3 * index else 0.0
                        self._any.append((source, target, len(self.meanings), cost + costs.substitution))
                        for spoken in phone, *slot.allophones.get(phone, ()):
                            self._written.append((source, target, len(self.meanings), cost))
                            self.meanings.append((index, spoken, entry))
                entry += 1
        if slot.is_optional:
            self._empty.append((3 * index, 3 * index + 3, 0, 0.0))

    def _add_garbage(self, index: int, slot: Slot) -> None:
        costs, label, (inside,) = self._costs, len(self.meanings), self._new_nodes(1)
        self.meanings.append((index, 0, NO_ENTRY))
        is_noise = slot.garbage is Garbage.NOISE
        # Unknown speech is expected, and a noise need not look like any phone.
        self._any.append((3 * index, inside, label, costs.optional_word if is_noise else 0.0))
        self._any.append((inside, inside, label, costs.garbage_phone))
        self._pauses.append((inside, inside, label if is_noise else 0, costs.pause))
        if is_noise:
            self._pauses.append((3 * index, inside, label, costs.pause / 2))
        self._empty.append((inside, 3 * index + 3, 0, 0.0))
        self._empty.append((3 * index, 3 * index + 3, 0, 0.0 if is_noise else costs.optional_word))

    def graph(self) -> Graph:
        costs = self._costs

        def arcs(rows: Sequence[tuple[int, int, int, float]], unit: Ints | int) -> Arcs:
            table = np.reshape(rows, (-1, 4))
            source, target, label = int32(table[:, :3]).T
            return Arcs(source, target, unit, label, -table[:, 3])

        boundary = np.arange(0, 3 * len(self._slots) + 1, 3)
        inserting, deleting = boundary + 1, boundary + 2
        insertions = [(node, node + 1, _INSERTION_LABEL, costs.insertion) for node in boundary.tolist()]
        insertions += [(node, node, _INSERTION_LABEL, costs.inserted_phone) for node in inserting.tolist()]
        lengths = [0 if slot.is_optional else len(slot.likeliest) for slot in self._slots]
        deleted_word = costs.deleted_phone * np.array(lengths)
        written = int32([self.meanings[label][1] for _, _, label, _ in self._written])
        parts = [
            arcs(self._written, written),
            arcs([*self._any, *insertions], WILDCARD),
            arcs(self._pauses, self._pause),
            arcs(self._empty, 0),
            Arcs(boundary, boundary, self._pause, 0, -costs.pause),
            # On within an insertion, and back.
            Arcs(inserting, inserting, self._pause, 0, -costs.pause),
            Arcs(inserting, boundary),
            # Into a deletion, which takes no time, on within it, and back.
            Arcs(boundary[:-1], deleting[1:], weight=-costs.deletion - deleted_word),
            Arcs(deleting[:-1], deleting[1:], weight=-deleted_word),
            Arcs(deleting, boundary),
        ]
        return graph_of(parts, np.where(np.arange(self._num_nodes) == boundary[-1], 0.0, -np.inf))


def align_leniently(
    slots: Sequence[Slot],
    speech: Ints,
    pause: int,
    hmms: Hmms,
    scores: Floats,
    costs: Leniency,
) -> tuple[TimedPhones, float]:
    """The Viterbi alignment of `slots` to `scores` (frames x pdfs), without a beam; and its score.

    `speech` has the phones that may be substituted or inserted, and `pause` is the silence phone.
    """
    builder = _GraphBuilder(slots, pause, costs)
    path = best_path_with_wildcards(builder.graph(), hmms, scores, speech) if len(scores) else None
    if not path:  # too few frames for a single phone
        deletion = costs.deletion * any(slot.readings and not slot.is_optional for slot in slots)
        return TimedPhones.joined([]), float(scores.max(axis=1, initial=-np.inf).sum()) - deletion
    word, reference, entry = int32(builder.meanings)[path.labels].T
    hypothesis, start, end = path.segments
    phone = np.where(reference, reference, hypothesis)
    is_speech = path.labels > 0
    return TimedPhones(*(column[is_speech] for column in (word, phone, start, end, entry))), path.score
