import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

from phonerec.models.optimisers import Rprop
from phonerec.training import logistic
from phonerec.training.logistic import Regression
from tests.helpers import plrm_criterion


def in_turn(tasks):
    return [task() for task in tasks]


def problem(seed, spread=1.0):
    rng = np.random.default_rng(seed)
    labels = np.append(np.arange(4), rng.choice(4, 146, p=[0.6, 0.25, 0.1, 0.05]))
    points = spread * rng.normal(size=(4, 2))[labels] + rng.normal(size=(150, 2))
    return np.float32(np.column_stack([np.ones(150), points])), labels, rng.normal(size=(4, 3))


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(logistic, "_BLOCK", 16)


@pytest.mark.parametrize("delta", [0.1, 10, 1000])
def test_value_gradient_and_hessian_equal_the_formula_and_its_differences(delta):
    features, labels, weights = problem(0)
    regression = Regression(features, labels, delta, in_turn)
    assert regression.value(weights) == pytest.approx(plrm_criterion(weights, features, labels, delta))
    first_differences = approx_fprime(
        weights.ravel(), lambda w: plrm_criterion(w.reshape(4, 3), features, labels, delta)
    )
    assert regression.gradient(weights).ravel() == pytest.approx(first_differences, abs=1e-3)
    second_differences = approx_fprime(
        weights.ravel(), lambda w: regression.gradient(w.reshape(4, 3)).ravel()
    )
    assert regression.hessian(weights) == pytest.approx(second_differences, abs=1e-3)


@pytest.mark.parametrize(("seed", "spread", "delta"), [(0, 1, 0.1), (1, 1, 10), (2, 20, 0.1)])
def test_newton_finds_the_minimum_that_scipy_finds(seed, spread, delta):
    features, labels, start = problem(seed, spread)
    regression = Regression(features, labels, delta, in_turn)
    peer = minimize(
        lambda w: plrm_criterion(w.reshape(4, 3), features, labels, delta), np.zeros(12), tol=1e-9
    )
    for weights in regression.start(), start:
        fitted = regression.newton(weights, 50)
        assert regression.value(fitted) == pytest.approx(peer.fun, abs=1e-4)
        assert fitted.ravel() == pytest.approx(peer.x, abs=0.02)


def test_a_feature_that_repeats_another_leaves_the_weights_finite():
    features, labels, _ = problem(0)
    plain = Regression(features, labels, 0.1, in_turn)
    twice = Regression(np.hstack([features, features, 0 * features]), labels, 0.1, in_turn)
    assert twice.value(twice.newton(twice.start(), 50)) == pytest.approx(
        plain.value(plain.newton(plain.start(), 50))
    )


def test_rprop_finds_the_minimum_of_a_badly_scaled_quadratic():
    point, minimum, scales = np.zeros(3), np.array([3, -0.2, 1]), np.array([1e-6, 1, 1e6])
    rprop = Rprop(np.full(3, 0.01), np.zeros(3), 0.5)
    for _ in range(120):
        shifts = rprop.shifts(scales * (point - minimum))
        point += shifts
        assert np.abs(shifts).max() <= 0.5
    assert point == pytest.approx(minimum, abs=1e-5)
