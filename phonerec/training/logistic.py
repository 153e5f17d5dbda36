"""Penalised logistic regression: the criterion of the PLRM paper's eq. 4, and Newton's method on its W."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, float64
from phonerec.scoring.combination import Runner

_BLOCK = 4096  # samples at a time
_NUM_TASKS = 8  # fixed, so that the order of summation does not depend on the number of jobs
_RIDGE = 1e-6  # of the Hessian's diagonal, which covers the rounding of its sums
_MAX_HALVINGS = 30
_CONVERGED = 1e-7  # the gain that a step promises, for each sample


def _softmax(logits: Floats) -> tuple[Floats, Floats]:
    """The posteriors of eq. 2, samples x classes, and the log of each sample's denominator."""
    peak = logits.max(axis=1, keepdims=True)
    numerators = np.exp(np.maximum(logits - peak, -40))  # denormals are slow
    total = numerators.sum(axis=1, keepdims=True)
    return numerators / total, (peak + np.log(total))[:, 0]


def penalty_scales(counts: Ints, delta: float) -> Floats:
    """A scale for each class, from the classes' numbers of samples.

    The penalty, delta / 2 trace(Gamma W Sigma W'), is the sum over samples of scales . logits ** 2 / 2.
    """
    return delta * counts / counts.sum() ** 2


def feature_gradients(weights: Floats, scales: Floats, labels: Ints, features: Floats) -> Floats:
    """The gradients of eq. 4 by some samples' features, through Sigma too: samples x dim, as `features` is.

    `weights` is W, classes x dim; `labels` are its rows; `scales` are the whole set's `penalty_scales`.
    """
    logits = features @ weights.T
    logit_gradients = _softmax(logits)[0] + scales * logits
    logit_gradients[np.arange(len(labels)), labels] -= 1
    return logit_gradients @ weights


def _cross_entropy(weights: Floats, features: Floats, labels: Ints) -> float:
    logits = features @ weights.T
    _, log_denominators = _softmax(logits)
    return float((log_denominators - logits[np.arange(len(labels)), labels]).sum())


def _cross_entropy_gradient(weights: Floats, features: Floats, labels: Ints) -> Floats:
    errors, _ = _softmax(features @ weights.T)
    errors[np.arange(len(labels)), labels] -= 1
    return errors.T @ features


class Regression:
    """Eq. 4, the cross-entropy plus the penalty, as a function of `weights`: W, classes x dim.

    `features` is samples x dim, with ones in column 0. `labels` are rows of W, and each row must occur.
    """

    def __init__(self, features: Floats, labels: Ints, delta: float, run: Runner) -> None:
        self._delta, self._run = delta, run
        self._counts = np.bincount(labels)
        self._blocks = [
            (features[start : start + _BLOCK], labels[start : start + _BLOCK])
            for start in range(0, len(labels), _BLOCK)
        ]
        self._gamma = self._counts / len(labels)  # Gamma's diagonal
        self._sigma = np.sum([float64(block).T @ block for block, _ in self._blocks], axis=0) / len(labels)

    def _summed(self, function: Callable[[Floats, Floats, Ints], Any], weights: Floats) -> Any:
        """The sum of function(weights, features, labels) over the blocks of samples."""

        def add_up(task: int) -> Any:
            return sum(function(weights, *block) for block in self._blocks[task::_NUM_TASKS])

        return sum(self._run([partial(add_up, task) for task in range(_NUM_TASKS)]))

    def _penalty_gradient(self, weights: Floats) -> Floats:
        return self._delta * self._gamma[:, None] * (weights @ self._sigma)

    def start(self) -> Floats:
        """Initial weights, which give the classes' priors whatever the features."""
        weights = np.zeros((len(self._counts), len(self._sigma)), np.float32)
        weights[:, 0] = np.log(self._gamma) - self._gamma @ np.log(self._gamma)
        return weights

    def value(self, weights: Floats) -> float:
        """The criterion in nats, summed over the samples."""
        weights = float64(weights)
        penalty = float((weights * self._penalty_gradient(weights)).sum()) / 2
        return self._summed(_cross_entropy, weights) + penalty

    def gradient(self, weights: Floats) -> Floats:
        """The criterion's gradient, classes x dim."""
        return self._summed(_cross_entropy_gradient, float64(weights)) + self._penalty_gradient(weights)

    def hessian(self, weights: Floats) -> Floats:
        """The criterion's Hessian by the flattened W, (classes x dim) squared.

        The cross-entropy's is a sum over pairs of classes of p_j p_k (e_j - e_k)(e_j - e_k)' times phi phi'.
        """
        num_classes, dim = weights.shape
        j, k = np.triu_indices(num_classes, 1)
        a, b = np.triu_indices(dim)

        def pair_sums(weights: Floats, features: Floats, _: Ints) -> Floats:
            """The sums of p_j p_k phi_a phi_b, pairs j < k by pairs a <= b."""
            posteriors = float32(_softmax(features @ weights.T)[0].T)
            phi = float32(features.T)
            products = np.empty((len(j), len(features)), np.float32)
            for row, start in enumerate(np.searchsorted(j, range(num_classes - 1))):
                later = posteriors[row + 1 :]
                np.multiply(posteriors[row], later, out=products[start : start + len(later)])
            return float64(products @ (phi[a] * phi[b]).T)

        blocks = np.zeros((num_classes, num_classes, dim, dim))
        blocks[j[:, None], k[:, None], a, b] = -self._summed(pair_sums, float32(weights))
        blocks[:, :, b, a] = blocks[:, :, a, b]
        blocks += blocks.transpose(1, 0, 2, 3)
        # A row of the cross-entropy's blocks sums to zero, which gives the diagonal ones.
        penalty_blocks = self._delta * self._gamma[:, None, None] * self._sigma
        blocks[range(num_classes), range(num_classes)] = penalty_blocks - blocks.sum(1)
        return blocks.transpose(0, 2, 1, 3).reshape(num_classes * dim, num_classes * dim)

    def newton(self, weights: Floats, steps: int) -> Floats:
        """The weights after at most `steps` Newton steps, each halved until it lowers the criterion."""
        value = self.value(weights)
        for _ in range(steps):
            gradient = self.gradient(weights).ravel()
            hessian = self.hessian(weights)
            hessian += np.diag(_RIDGE * np.maximum(hessian.diagonal(), _RIDGE))
            direction = np.linalg.solve(hessian, gradient)
            if direction @ gradient < _CONVERGED * self._counts.sum():
                break
            for halvings in range(_MAX_HALVINGS):
                trial = float32(weights - direction.reshape(weights.shape) / 2**halvings)
                trial_value = self.value(trial)
                if trial_value < value:
                    weights, value = trial, trial_value
                    break
        return weights
