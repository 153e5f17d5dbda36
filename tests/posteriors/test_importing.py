import numpy as np
import pytest

from phonerec.posteriors.importing import (
    as_log_likelihoods,
    at_frames,
    durations_agree,
    estimate_frame_shift,
    without_blank,
)

SCORES = np.array([[-1.0, -2], [-3, -np.inf]])


def test_other_frame_rates_and_the_blank():
    slow = np.float32([[1, 0], [0, 1]])
    assert at_frames(slow, 5, 0.5)[:, 1] == pytest.approx([0, 0.25, 0.75, 1, 1])
    held = without_blank(np.float32([[0, 0], [0, 1], [0.2, 0]]), np.float32([1, 0, 0.8]), np.float32([1, 0]))
    assert held == pytest.approx(np.array([[1, 0], [0, 1], [0.2, 0.8]]))


@pytest.mark.parametrize("shift", [0.01, 0.0125, 0.02, 0.04])
def test_the_frame_shift_is_found_though_a_row_is_lost_at_the_edge(shift):
    num_rows = round(5 / shift) - 1
    assert estimate_frame_shift(num_rows, 500) == shift
    assert durations_agree(num_rows, shift, 500) and not durations_agree(num_rows, shift, 530)


def test_log_likelihoods_are_floored_and_cut_or_padded_to_our_frames():
    assert as_log_likelihoods(SCORES, 3, 2).tolist() == [[-1, -2], [-3, -10_003], [-3, -10_003]]
    assert as_log_likelihoods(SCORES, 1, 2).tolist() == [[-1, -2]]


@pytest.mark.parametrize(
    ("scores", "num_frames", "message"),
    [
        (SCORES[:, :1], 2, "system's 2 pdfs"),
        (SCORES, 6, "2 rows for 6 frames"),
        (SCORES * [[1], [np.nan]], 2, "no finite best score in row 1"),
        (np.full((2, 2), 0.5), 2, "holds probabilities"),
    ],
)
def test_other_matrices_are_refused_as_log_likelihoods(scores, num_frames, message):
    with pytest.raises(ValueError, match=message):
        as_log_likelihoods(scores, num_frames, 2)
