import numpy as np
import pytest

from phonerec.landmarks.accuracy import accuracy_by_class
from phonerec.landmarks.penalty import Landmarks


def test_precision_and_calibration_error_by_class_and_in_all():
    utterances = [Landmarks.of([(3, 0, 2, 0.75), (5, 2, 4, 0.25)]), Landmarks.of([(3, 1, 2, 0.75)])]
    by_class, total = accuracy_by_class(utterances, [np.array([True, True]), np.array([False])])
    assert by_class == {3: (2, 50, 25), 5: (1, 100, 75)}
    assert total == pytest.approx((3, 200 / 3, (2 * 25 + 75) / 3))


def test_no_landmarks_have_no_class():
    assert accuracy_by_class([Landmarks.of([])], [np.zeros(0, bool)]) == ({}, (0, 0, 0))
