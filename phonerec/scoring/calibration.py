"""Turning scores into probabilities that mean what they say, and measuring whether they do."""

import numpy as np

from phonerec.base.arrays import Array, Floats

_EDGE = 1e-4  # how near to 0 and 1 a probability counts
_RIDGE = 1.0  # keeps the weights finite where the examples are separable, or all alike
_BINS = 10


def log_odds(probabilities: Floats) -> Floats:
    clipped = np.clip(probabilities, _EDGE, 1 - _EDGE)
    return np.log(clipped) - np.log1p(-clipped)


def probability(odds: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * odds)


def fit_odds(cues: Floats, is_true: Array) -> Floats:
    """Logistic regression by Newton's method: a weight for each column of `cues`, then the offset."""
    rows, signs = np.column_stack([cues, np.ones(len(cues))]), np.where(is_true, 1, -1)

    def loss(weights: Floats) -> float:
        return float(np.logaddexp(0, -signs * (rows @ weights)).sum() + _RIDGE * weights @ weights / 2)

    weights = np.zeros(rows.shape[1])
    for _ in range(50):
        expected, before = probability(rows @ weights), loss(weights)
        hessian = (rows.T * (expected * (1 - expected))) @ rows + _RIDGE * np.eye(len(weights))
        step = np.linalg.solve(hessian, rows.T @ (expected - is_true) + _RIDGE * weights)
        while (after := loss(weights - step)) > before:
            step /= 2
        weights = weights - step
        if before - after < 1e-7 * (len(rows) + 1):
            break
    return weights


def calibration_error(confidences: Floats, is_right: Array) -> float:
    """In percent: how far confidence is from the share that is right, over ten bins by their sizes."""
    bins = np.minimum((confidences * _BINS).astype(int), _BINS - 1)
    return 100 * float(np.abs(np.bincount(bins, confidences - is_right)).sum()) / max(len(bins), 1)
