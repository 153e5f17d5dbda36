import numpy as np
import pytest
from sklearn.linear_model import Ridge

from phonerec.features.cmvn import normalised_alone
from phonerec.features.cmvn_estimator import CmvnEstimator

MEANS = np.array([[-1.0, 0.9], [1.0, -0.9]])


@pytest.fixture
def guess():
    powers = 1e6 * np.stack([np.ones((2, 2)), MEANS, MEANS**2 + 0.1])
    return CmvnEstimator.of(powers, np.log([0.5, 0.25]))


def test_what_was_said_does_not_pass_for_the_speaker(guess):
    rng = np.random.default_rng(0)
    states = (rng.random(2000) < 0.1).astype(int)
    normal = MEANS[states] + rng.normal(0, 0.1**0.5, (2000, 2))
    frames, shares = 7 + normal * [2, 4], np.bincount(states) / 2000
    assert abs(guess.normalised(frames, shares, True) - normal).mean() < 0.02
    assert abs(guess.normalised(frames, shares, False) - (frames - 7)).mean() < 0.08
    assert abs(normalised_alone(frames) - normal).mean() > 0.5
    np.testing.assert_allclose(
        guess.rough(frames + np.array([3, -5]), shares)[1], guess.rough(frames, shares)[1], atol=1e-4
    )


def test_the_correction_is_ridge_regression_on_standardised_cues(guess):
    rng = np.random.default_rng(1)
    cues, errors = rng.normal(3, np.arange(1, 7), (300, 6)), rng.normal(size=(300, 4))
    rows = np.column_stack([np.ones(300), cues])
    expected = Ridge(200).fit(cues / cues.std(axis=0), errors).predict(cues / cues.std(axis=0))
    np.testing.assert_allclose(
        rows @ guess.corrected(rows.T @ rows, rows.T @ errors).correction, expected, atol=1e-5
    )
