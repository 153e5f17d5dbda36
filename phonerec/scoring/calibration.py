"""Calibrating scores by logistic regression, and the expected calibration error."""

import numpy as np

from phonerec.base.arrays import Array, Floats

_EDGE = 1e-4  # how near to 0 and 1 a probability counts
_RIDGE = 1.0  # keeps the weights finite where the examples are separable, or all alike
_BINS = 10
_MAX_ITERATIONS = 50


def log_odds(probabilities: Floats) -> Floats:
    """The logit, clipped so that it is finite at 0 and 1."""
    clipped = np.clip(probabilities, _EDGE, 1 - _EDGE)
    return np.log(clipped) - np.log1p(-clipped)


def probability(odds: Floats) -> Floats:
    """The logistic function of log odds, in a form that cannot overflow."""
    return 0.5 + 0.5 * np.tanh(0.5 * odds)


def fit_logistic(cues: Floats, is_true: Array) -> Floats:
    """Logistic regression by Newton's method: a weight for each column of `cues`, then the bias.

    `cues` is examples x features, and `is_true` has a boolean for each example.
    """
    inputs = np.column_stack([cues, np.ones(len(cues))])
    signs = np.where(is_true, 1, -1)

    def loss(weights: Floats) -> float:
        """The cross-entropy and the ridge penalty."""
        return float(np.logaddexp(0, -signs * (inputs @ weights)).sum() + _RIDGE * weights @ weights / 2)

    weights = np.zeros(inputs.shape[1])
    for _ in range(_MAX_ITERATIONS):
        predicted = probability(inputs @ weights)
        gradient = inputs.T @ (predicted - is_true) + _RIDGE * weights
        hessian = (inputs.T * (predicted * (1 - predicted))) @ inputs + _RIDGE * np.eye(len(weights))
        step = np.linalg.solve(hessian, gradient)
        before = loss(weights)
        while (after := loss(weights - step)) > before:
            step /= 2
        weights = weights - step
        if before - after < 1e-7 * (len(inputs) + 1):
            break
    return weights


def calibration_error(confidences: Floats, is_right: Array) -> float:
    """The expected calibration error (ECE), in percent.

    That is the gap between mean confidence and accuracy in each of ten bins, averaged by the bins' sizes.
    """
    bins = np.minimum((confidences * _BINS).astype(int), _BINS - 1)
    return 100 * float(np.abs(np.bincount(bins, confidences - is_right)).sum()) / max(len(bins), 1)
