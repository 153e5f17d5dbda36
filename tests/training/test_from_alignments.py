import numpy as np
import pytest

from phonerec.models.transitions import monophone_transitions
from phonerec.training.from_alignments import estimate_bigram, estimate_self_loops, with_even_states


def aligned(states, durations):
    """Each frame's state, and whether it takes the self-loop, as all but the last frame of a visit do."""
    is_loop = np.ones(sum(durations), bool)
    is_loop[np.cumsum(durations) - 1] = False
    return np.repeat(states, durations), is_loop


def test_a_self_loop_probability_is_one_less_visits_over_frames():
    monophones = monophone_transitions(3, 1)
    utterances = [aligned([0, 1, 0], [4, 10, 2]), aligned([0, 2], [3, 2])]
    stay = np.exp(estimate_self_loops(monophones, utterances).hmms.stay)
    assert stay[:2] == pytest.approx([1 - 3 / 9, 1 - 1 / 10])
    assert stay[2] == pytest.approx(np.exp(monophones.hmms.stay[2]))  # too rare to estimate


def test_the_bigram_is_smoothed_and_counts_no_pair_across_utterances():
    bigram = estimate_bigram([np.array([1, 2, 1, 2]), np.array([2]), np.array([1, 1])], 2)
    assert bigram == pytest.approx(np.array([[1.5 / 4, 2.5 / 4], [1.5 / 2, 0.5 / 2]]))


def test_even_states_keep_the_phone_boundaries():
    transitions = monophone_transitions(2, 3)
    states, is_loop = aligned([3, 4, 5, 0, 1, 2], [4, 1, 1, 1, 1, 7])
    alignment = np.where(is_loop, transitions.hmms.stay_id[states], transitions.hmms.leave_id[states])
    even = with_even_states(transitions, alignment)
    assert transitions.pdf[even].tolist() == [3, 3, 4, 4, 5, 5, 0, 0, 0, 1, 1, 1, 2, 2, 2]
