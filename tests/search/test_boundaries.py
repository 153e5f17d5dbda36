from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonerec.features.fine_bands import FINE_SHIFT
from phonerec.scoring.boundaries import BoundaryError, boundary_errors
from phonerec.search.boundaries import Boundaries, PhoneTimes, posterior_medians


def phone_times(*rows):
    phone, start, end = np.transpose(rows)
    return PhoneTimes(phone.astype(np.int32), start, end)


@given(st.lists(st.tuples(st.sampled_from([0, 0.1]), st.sampled_from([0.01, 0.3])), min_size=1, max_size=9))
def test_phones_that_touch_share_a_boundary(gaps_and_lengths):
    start, end = np.cumsum(gaps_and_lengths).reshape(-1, 2).T
    phones = PhoneTimes(np.arange(len(start)) + 1, start, end)
    boundaries = Boundaries.of(phones)
    assert boundaries.seconds.tolist() == sorted({*start, *end})
    assert boundaries.left[1:].tolist() == boundaries.right[:-1].tolist()
    assert boundaries.left[0] == boundaries.right[-1] == 0
    assert np.array_equal(boundaries.phones, phones)


@pytest.mark.parametrize("seed", range(5))
def test_the_medians_are_those_of_all_ordered_placings(seed):
    rng = np.random.default_rng(seed)
    windows = np.cumsum(rng.integers(3, 9, 4))[:, None] + np.arange(9)
    scores, marginals = rng.normal(0, 2, windows.shape), np.zeros(windows.shape)
    for choice in product(range(9), repeat=4):
        if np.diff(windows[range(4), choice]).min() >= 4:
            marginals[range(4), choice] += np.exp(scores[range(4), choice].sum())
    edges = (np.append(windows, windows[:, -1:] + 1, axis=1) - 0.5) * FINE_SHIFT
    expected = [
        np.interp(0.5, np.cumsum([0, *row]) / row.sum(), x) for row, x in zip(marginals, edges, strict=True)
    ]
    assert posterior_medians(scores, windows) == pytest.approx(expected)


def test_only_phones_that_are_paired_with_their_like_are_scored():
    reference = phone_times((1, 0.1, 0.2), (2, 0.2, 0.3), (3, 0.3, 0.4), (4, 0.4, 0.5))
    found = phone_times((9, 0.0, 0.105), (1, 0.105, 0.21), (7, 0.21, 0.33), (3, 0.33, 0.385), (4, 0.385, 0.5))
    errors = boundary_errors(reference, found)
    assert errors == pytest.approx([0.005, np.nan, 0.03, -0.015, 0.01, np.nan, -0.015, 0], nan_ok=True)
    assert BoundaryError.of([errors]) == pytest.approx((12.5, 50, 500 / 6))
    assert BoundaryError.of([]) is None
