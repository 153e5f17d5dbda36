import numpy as np
import pytest
from sklearn.linear_model import Ridge

from phonerec.features.cmvn import per_utterance_cmvn
from phonerec.features.cmvn_estimator import CmvnEstimator, moment_stats

MEANS = np.array([[-1.0, 0.9], [1.0, -0.9]])


@pytest.fixture
def estimator():
    """Of two states with a million frames each."""
    moments = 1e6 * np.stack([np.ones((2, 2)), MEANS, MEANS**2 + 0.1])
    return CmvnEstimator.from_moments(moments, 2e6 * np.log([0.5, 0.25]))


def test_the_phonetic_content_does_not_pass_for_the_speaker(estimator):
    rng = np.random.default_rng(0)
    states = (rng.random(2000) < 0.1).astype(int)
    normal = MEANS[states] + rng.normal(0, 0.1**0.5, (2000, 2))
    frames = 7 + normal * [2, 4]
    occupancy = np.bincount(states) / 2000
    assert abs(estimator.normalised(frames, occupancy, True) - normal).mean() < 0.02
    assert abs(estimator.normalised(frames, occupancy, False) - (frames - 7)).mean() < 0.08
    assert abs(per_utterance_cmvn(frames) - normal).mean() > 0.5
    shifted, plain = (estimator.rough_estimate(frames + shift, occupancy)[1] for shift in ([3, -5], 0))
    np.testing.assert_allclose(shifted, plain, atol=1e-4)


def test_the_correction_is_ridge_regression_on_standardised_predictors(estimator):
    rng = np.random.default_rng(1)
    predictors = rng.normal(3, np.arange(1, 7), (300, 6))
    errors = rng.normal(size=(300, 4))
    rows = np.column_stack([np.ones(300), predictors])
    standardised = predictors / predictors.std(axis=0)
    expected = Ridge(200).fit(standardised, errors).predict(standardised)
    correction = estimator.with_correction(rows.T @ rows, rows.T @ errors).correction
    np.testing.assert_allclose(rows @ correction, expected, atol=1e-5)


def test_the_moments_are_sums_over_each_states_frames():
    rng = np.random.default_rng(2)
    frames, states = rng.normal(size=(30, 2)), rng.integers(3, size=30)
    moments, log_scale = moment_stats(frames, states, 4, np.array([0.5, 2.0]))
    expected = np.zeros((3, 4, 2))
    for frame, state in zip(frames, states, strict=True):
        expected[:, state] += [np.ones(2), frame, frame**2]
    np.testing.assert_allclose(moments, expected)
    np.testing.assert_allclose(log_scale, 30 * np.log([0.5, 2.0]))


def test_the_regression_statistics_hold_the_rough_estimates_error(estimator):
    raw = np.random.default_rng(3).normal(7, 3, (40, 2))
    mean, scale = np.array([6.0, 8.0]), np.array([0.5, 0.2])
    xx, xy = estimator.regression_stats((raw - mean) * scale, np.repeat([0, 1], [10, 30]), mean, scale)
    estimate, predictors = estimator.rough_estimate(raw, np.array([0.25, 0.75]))
    error = [*mean, *np.log(scale)] - estimate
    np.testing.assert_allclose(xx, predictors[:, None] * predictors, atol=1e-5)
    np.testing.assert_allclose(xy, predictors[:, None] * error, atol=1e-5)
