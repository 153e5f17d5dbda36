"""Refined boundaries, on sounds whose changes are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonerec.base.arrays import int32
from phonerec.features.short_bands import short_band_powers
from phonerec.landmarks.boundaries import refined_boundaries

TRUE = int32([30, 45, 57, 75])


def three_sounds():
    """Band powers of a hum, a hiss and a whistle between the frames `TRUE`, in faint noise."""
    rng, time = np.random.default_rng(0), np.arange(160 * 105) / 16000
    samples = rng.normal(0, 10, len(time))
    sounds = np.sin(2 * np.pi * 300 * time), rng.normal(0, 0.7, len(time)), np.sin(2 * np.pi * 2000 * time)
    for sound, start, end in zip(sounds, 160 * TRUE, 160 * TRUE[1:], strict=False):
        samples[start:end] += 3000 * sound[start:end]
    return short_band_powers(samples)


@pytest.mark.parametrize("errors", [[-6, 4, -3, 5], [3, -4, 4, -6], [0, 0, 0, 0]])
def test_boundaries_move_to_where_the_sound_changes(errors):
    refined = refined_boundaries(TRUE + errors, np.zeros((105, 5)), three_sounds(), [True, True], False)
    assert np.abs(refined - TRUE).max() <= 1


def test_digital_silence_is_not_taken_for_the_noise():
    powers = three_sounds()
    powers[:18] = powers[90:] = short_band_powers(np.zeros(160))
    refined = refined_boundaries(TRUE - 3, np.zeros((105, 5)), powers, [True, True], False)
    assert np.abs(refined - TRUE).max() <= 1


def test_a_closure_comes_before_the_burst_and_an_edge_without_a_pause_stays():
    given_arguments = TRUE + 4, np.zeros((105, 5)), three_sounds()
    plain = refined_boundaries(*given_arguments, [True, True], False)
    assert refined_boundaries(*given_arguments, [True, True], True).tolist() == [plain[0] - 2, *plain[1:]]
    assert refined_boundaries(*given_arguments, [False, False], True).tolist() == [34, *plain[1:3], 79]


def test_in_a_steady_sound_the_network_decides():
    scores = np.zeros((60, 4))
    scores[:35, 1] = scores[35:, 2] = 20
    refined = refined_boundaries(int32([0, 30, 60]), scores, np.ones((60, 16)), [False, False], False)
    assert refined.tolist() == [0, 35, 60]


@given(
    st.lists(st.integers(2, 20), min_size=1, max_size=6),
    st.integers(0, 9),
    st.integers(0, 9),
    st.integers(0, 99),
)
def test_phones_keep_their_order_and_stay_inside(lengths, before, after, seed):
    rng, boundaries = np.random.default_rng(seed), int32(np.cumsum([before, *lengths]))
    size = boundaries[-1] + after
    scores, powers = rng.normal(0, 9, (size, len(lengths) + 2)), np.exp(rng.normal(0, 5, (size, 16)))
    refined = refined_boundaries(boundaries, scores, powers, [True, True], seed % 2)
    assert np.diff(refined).min() >= 2 and refined[0] >= 0 and refined[-1] <= size
