import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonerec.features.frame_times import FrameClock
from phonerec.models.transitions import monophone_transitions
from phonerec.search.given_times import alignment_within, given_segments, posteriors_within

CLOCK, PAUSE = FrameClock(), 1


def segments(frames, pause=PAUSE, num_frames=40):
    times = [(CLOCK.start(start), CLOCK.start(end), phone) for start, end, phone in frames]
    found = given_segments(times, pause, 3, num_frames, CLOCK)
    return None if found is None else np.column_stack([found.start, found.end, found.symbol]).tolist()


@pytest.mark.parametrize(
    ("frames", "pause", "expected"),
    [
        ([(10.4, 19.6, 2)], PAUSE, [[0, 10, 1], [10, 20, 2], [20, 40, 1]]),
        ([(0, 5, 1), (7, 10, 1), (10, 50, 2)], PAUSE, [[0, 10, 1], [10, 40, 2]]),
        ([(1, 19.4, 2), (20.6, 39, 3)], PAUSE, [[0, 20, 2], [20, 40, 3]]),
        ([(0, 20, 2), (20, 21, 3), (21, 40, 2)], PAUSE, [[0, 19, 2], [19, 22, 3], [22, 40, 2]]),
        ([(5, 10, 1), (10, 16, 1), (24, 30, 3)], 0, [[0, 10, 1], [10, 20, 1], [20, 40, 3]]),
    ],
)
def test_gaps_pauses_and_short_phones(frames, pause, expected):
    assert segments(frames, pause) == expected


@given(st.lists(st.floats(0, 45), min_size=2, max_size=16).map(sorted))
def test_any_times_give_an_alignment_of_their_phones_if_the_frames_suffice(bounds):
    phones = [2 + index % 2 for index in range(len(bounds) - 1)]
    times = list(zip(map(CLOCK.start, bounds), map(CLOCK.start, bounds[1:]), phones, strict=False))
    found = given_segments(times, 0, 3, 40, CLOCK)
    assert (found is None) == (3 * len(phones) > 40)
    if found is not None:
        transitions, scores = monophone_transitions(3, 3), np.random.default_rng(0).normal(size=(40, 9))
        ids = alignment_within(transitions.hmms, scores, found)
        assert np.array_equal(transitions.segments(ids), found) and found.symbol.tolist() == phones
        posteriors = posteriors_within(transitions.hmms, scores, found)
        counts = np.bincount(ids, minlength=len(transitions))
        assert np.array_equal(posteriors.occupancy.argmax(axis=1), transitions.pdf[ids])
        assert np.array_equal(posteriors.stays, counts[transitions.hmms.stay_id])
        assert np.array_equal(posteriors.leaves, counts[transitions.hmms.leave_id])
