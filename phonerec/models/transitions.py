"""What Kaldi's transition-ids mean, and the HMMs that the search makes of them."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, float64, int32, offsets
from phonerec.base.errors import InputError
from phonerec.io.kaldi_model import TopologyState, TransitionModel
from phonerec.kernels.types import Hmms

_INITIAL_STAY = 0.75  # the self-loop's probability
_PROBABILITY_FLOOR = 0.01
_MIN_COUNT = 5  # frames that a state needs for its transitions to be re-estimated


class Segments(NamedTuple):
    """Symbols with their first frames and the frames just past their ends."""

    symbol: Ints
    start: Ints
    end: Ints


class Transitions:
    """Kaldi's transition model. Its arrays are indexed by transition-id, of which 0 is unused.

    `phone`, `state` (within the phone's HMM) and `pdf` say where a transition starts, and `triple` is the row
    of the model's triples that holds those three. `is_loop` marks self-loops, and `is_exit` the transitions
    that leave the phone.
    """

    def __init__(self, model: TransitionModel) -> None:
        self.model = model
        rows = [(0, 0, 0, -1, 0, 0)]
        for triple, (phone, state, pdf) in enumerate(model.triples.tolist()):
            topology = model.topologies[model.topology_of_phone[phone]]
            for target, _ in topology[state].transitions:
                rows.append((phone, state, pdf, triple, target == state, target == len(topology) - 1))
        self.phone, self.state, self.pdf, self.triple, loops, exits = map(int32, zip(*rows, strict=True))
        self.is_loop = loops > 0
        self.is_exit = exits > 0
        self.num_pdfs = int(self.pdf.max()) + 1

    def __len__(self) -> int:
        return len(self.phone)

    @cached_property
    def num_states(self) -> Ints:
        """The number of emitting states, by phone id."""
        # An id that is no phone has topology -1, and so gets the last entry.
        sizes = np.array([len(topology) - 1 for topology in self.model.topologies] + [0])
        return sizes[self.model.topology_of_phone]

    @property
    def has_context(self) -> bool:
        """Whether some state of a phone has several pdfs, among which a tree chooses."""
        return len(self.model.triples) > self.num_states.sum()

    def monophone_states(self, states: int) -> Ints:
        """Each transition-id's pdf among monophones of so many states. Any further states join the last."""
        return (self.phone - 1) * states + np.minimum(self.state, states - 1)

    def hmms_of(self, first: Ints, triples: Ints) -> Hmms:
        """HMMs whose states are these rows of the model's triples: unit u has first[u] to first[u + 1]."""
        stay_id = np.flatnonzero(self.is_loop)
        leave_id = np.flatnonzero(~self.is_loop)[1:]
        if not len(stay_id) == len(leave_id) == len(self.model.triples):
            raise InputError("The search needs a model whose states go strictly left to right.")
        stay_id, leave_id = stay_id[triples], leave_id[triples]
        log_probs = float64(self.model.log_probs)
        pdfs = self.pdf[stay_id]
        return Hmms(first, pdfs, log_probs[stay_id], log_probs[leave_id], int32(stay_id), int32(leave_id))

    @cached_property
    def hmms(self) -> Hmms:
        """The HMMs of a context-independent model: unit p is that of phone p."""
        phone, state, _ = self.model.triples.T
        first = offsets(np.bincount(phone))
        if not np.array_equal(first[phone] + state, np.arange(len(state))):
            raise InputError("This step needs a context-independent system. Give one such as mono or stc.")
        return self.hmms_of(first, np.arange(len(state)))

    def segments(self, alignment: Ints) -> Segments:
        """The phones of an alignment, whether self-loops follow the forward transition or precede it."""
        is_loop = self.is_loop[alignment]
        enters_state = np.diff(self.triple[alignment], prepend=-1) != 0
        ends = np.flatnonzero(self.is_exit[alignment]) + 1
        is_reordered = not (is_loop & enters_state).any()
        if is_reordered:  # as by Kaldi's --reorder: a phone goes on until the next forward transition
            forward = np.append(np.flatnonzero(~is_loop), len(alignment))
            ends = forward[np.searchsorted(forward, ends)]
        if len(alignment) and (not len(ends) or ends[-1] < len(alignment)):  # the last phone is unfinished
            ends = np.append(ends, len(alignment))
        starts = np.concatenate(([0], ends[:-1]))[: len(ends)]
        return Segments(self.phone[alignment[starts]], int32(starts), int32(ends))

    def with_triples(self, triples: Ints) -> "Transitions":
        """The same topologies for other rows of (phone, state, pdf), at their initial probabilities."""
        topologies = [self.model.topologies[index] for index in self.model.topology_of_phone]
        probs = [1.0]  # for transition-id 0
        for phone, state, _ in triples.tolist():
            probs += [probability for _, probability in topologies[phone][state].transitions]
        return Transitions(self.model._replace(triples=int32(triples), log_probs=float32(np.log(probs))))

    def with_log_probs(self, log_probs: Floats) -> "Transitions":
        """Raises ValueError unless there is one for each transition-id."""
        return Transitions(self.model._replace(log_probs=log_probs.reshape(self.model.log_probs.shape)))

    def updated(self, counts: Floats) -> "Transitions":
        """The model re-estimated from a count for each transition-id. Rare states stay as they are."""
        triple = self.triple[1:]
        totals = np.bincount(triple, counts[1:])[triple]
        probs = np.maximum(counts[1:] / np.maximum(totals, 1e-10), _PROBABILITY_FLOOR)
        probs /= np.bincount(triple, probs)[triple]
        log_probs = np.where(totals >= _MIN_COUNT, np.log(probs), self.model.log_probs[1:])
        return Transitions(self.model._replace(log_probs=float32(np.append(0, log_probs))))


def _left_to_right(num_phones: int, pdf_classes: Sequence[int], stay: float) -> Transitions:
    """Phones that share a topology: a state for each of `pdf_classes`, with self-loop probability `stay`."""
    states = [
        TopologyState(pdf_class, ((state, stay), (state + 1, 1 - stay)))
        for state, pdf_class in enumerate(pdf_classes)
    ]
    phones, positions = np.divmod(np.arange(num_phones * len(states)), len(states))
    pdfs = phones * (max(pdf_classes) + 1) + np.array(pdf_classes)[positions]
    return Transitions(
        TransitionModel(
            phones=int32(np.arange(1, num_phones + 1)),
            topology_of_phone=int32([-1] + [0] * num_phones),
            topologies=((*states, TopologyState(-1, ())),),
            triples=int32(np.stack([phones + 1, positions, pdfs], axis=1)),
            log_probs=float32(np.append(0, np.log([stay, 1 - stay] * len(pdfs)))),
        )
    )


def monophone_transitions(num_phones: int, num_states: int) -> Transitions:
    """Phones 1 to `num_phones`. State s of phone p has pdf (p - 1) * num_states + s."""
    return _left_to_right(num_phones, range(num_states), _INITIAL_STAY)


def duration_transitions(num_phones: int, num_states: int) -> Transitions:
    """All states of phone p have pdf p - 1, so they only set its minimum duration."""
    return _left_to_right(num_phones, [0] * num_states, 0.5)
