import numpy as np
import pytest
from scipy.stats import norm

from phonerec.base.arrays import int32, offsets
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import Segments, monophone_transitions
from phonerec.training.gmm import GmmOptions
from phonerec.training.isolated_units import SegmentStatistics, split_schedule, update_and_split

# Two units of two states. The second segment overlaps the first.
MEANS = np.array([0.0, 10, 20, 30])
FRAMES = np.float32([1, 9, 11, 12, 19, 21, 29])[:, None]
SEGMENTS = Segments(int32([1, 2]), int32([0, 3]), int32([4, 7]))
ROWS = [0, 1, 2, 3, 3, 4, 5, 6]


def statistics_of(flat_start):
    transitions = monophone_transitions(2, 2)
    gmms = Gmms.from_moments(offsets([1] * 4), np.ones(4), MEANS[:, None], np.ones((4, 1)))
    statistics = SegmentStatistics(transitions, gmms)
    statistics.add(FRAMES, SEGMENTS, flat_start)
    return statistics, transitions.hmms, gmms


@pytest.mark.parametrize(
    ("flat_start", "states"), [(True, [0, 0, 1, 1, 2, 2, 3, 3]), (False, [0, 1, 1, 1, 2, 2, 2, 3])]
)
def test_statistics_are_plain_sums_over_each_states_frames(flat_start, states):
    statistics, hmms, _ = statistics_of(flat_start)
    values = FRAMES[ROWS, 0]
    for state in range(4):
        aligned = values[np.array(states) == state]
        assert statistics.sums[state, :3] == pytest.approx([aligned.sum(), (aligned**2).sum(), len(aligned)])
        assert statistics.transition_counts[hmms.leave_id[state]] == 1
        assert statistics.transition_counts[hmms.stay_id[state]] == len(aligned) - 1
    assert statistics.log_likelihood == pytest.approx(norm.logpdf(values, MEANS[states]).sum(), abs=1e-2)


def test_only_states_with_enough_frames_are_split():
    statistics, _, gmms = statistics_of(flat_start=False)  # of 1, 3, 3 and 1 frames
    updated = update_and_split(gmms, statistics.sums, 2, GmmOptions(min_frames=1), np.random.default_rng(0))
    weights, means, _ = updated.moments()
    assert np.diff(updated.first).tolist() == [1, 2, 2, 1]
    state_means = np.add.reduceat(weights * means[:, 0], updated.first[:-1])
    assert state_means == pytest.approx([1, 32 / 3, 52 / 3, 29], abs=1e-2)


def test_mixtures_double_up_to_their_size_and_the_last_iteration_does_not_split():
    assert split_schedule(5, 2) == [1, 2, 2, 4, 4, 5, 5, 0]
    assert split_schedule(1, 1) == [0]
