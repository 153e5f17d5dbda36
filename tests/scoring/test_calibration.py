import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from phonerec.scoring.calibration import calibration_error, fit_logistic
from phonerec.scoring.tuning import smoothed_argmin


def test_the_fit_is_scikit_learns():
    rng = np.random.default_rng(0)
    cues = rng.normal(0, 3, (400, 2))
    is_true = cues @ [1, -0.3] + 1 > rng.logistic(size=400)
    theirs = LogisticRegression(fit_intercept=False, tol=1e-10).fit(np.c_[cues, np.ones(400)], is_true)
    assert fit_logistic(cues, is_true) == pytest.approx(theirs.coef_[0], abs=1e-4)


@pytest.mark.parametrize("count", [0, 1, 50])
def test_examples_that_are_all_true_give_finite_weights(count):
    assert np.isfinite(fit_logistic(np.full((count, 2), 9.0), np.ones(count, bool))).all()


def test_the_expected_calibration_error_weighs_each_bin_by_its_size():
    confidences, right = np.array([0.95, 0.95, 0.95, 0.95, 0.2]), np.array([1, 1, 1, 0, 1], bool)
    assert calibration_error(confidences, right) == pytest.approx(100 * (4 * 0.2 + 0.8) / 5)


def test_the_smoothed_argmin_prefers_a_wide_minimum_to_a_narrow_one():
    assert smoothed_argmin([9, 3, 9, 5, 4, 5, 9]) == 4
    assert smoothed_argmin([2, 2, 2]) == 1 and smoothed_argmin([7]) == 0
