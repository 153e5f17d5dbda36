"""What a hybrid system takes from alignments: first labels, self-loop probabilities and a phone bigram."""

from collections.abc import Iterable

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints
from phonerec.models.transitions import Transitions
from phonerec.search.segments import even_states

_PSEUDO_COUNT = 0.5  # for each pair of phones


def with_even_states(transitions: Transitions, alignment: Ints) -> Ints:
    """Transition-ids with the same phone boundaries, but each phone's frames shared equally by its states."""
    return even_states(transitions.hmms, transitions.segments(alignment))


def estimate_self_loops(monophones: Transitions, utterances: Iterable[tuple[Ints, Array]]) -> Transitions:
    """`monophones` with re-estimated transition probabilities.

    An utterance is two arrays over its frames: the monophone state, and whether the frame takes a self-loop.
    """
    hmms = monophones.hmms
    counts = np.zeros(len(monophones))
    for states, is_loop in utterances:
        ids = np.where(is_loop, hmms.stay_id[states], hmms.leave_id[states])
        counts += np.bincount(ids, minlength=len(counts))
    return monophones.updated(counts)


def estimate_bigram(phone_sequences: Iterable[Ints], num_phones: int) -> Floats:
    """P(next phone | phone) with additive smoothing, phones x phones. Phone p has row and column p - 1."""
    counts = np.full((num_phones, num_phones), _PSEUDO_COUNT)
    for phones in phone_sequences:
        np.add.at(counts, (phones[:-1] - 1, phones[1:] - 1), 1)
    return counts / counts.sum(axis=1, keepdims=True)
