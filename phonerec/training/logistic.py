"""Penalised logistic regression: the criterion of the PLRM paper's eq. 4, and Newton's method on its W."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, float64
from phonerec.scoring.combination import Runner

_BLOCK = 4096  # samples at a time
_RIDGE = 1e-6  # of the Hessian's diagonal, which covers the rounding of its sums
_MAX_HALVINGS = 30
_CONVERGED = 1e-7  # the gain that a step promises, for each sample


def _softmax(logits: Floats) -> tuple[Floats, Floats]:
    """Eq. 2, and the log of its denominator."""
    peak = logits.max(axis=1, keepdims=True)
    shares = np.exp(np.maximum(logits - peak, -40))  # denormals are slow
    total = shares.sum(axis=1, keepdims=True)
    return shares / total, (peak + np.log(total))[:, 0]


def penalty_scales(counts: Ints, delta: float) -> Floats:
    """The penalty, delta / 2 trace(Gamma W Sigma W'), is the sum over samples of these . logits ** 2 / 2."""
    return delta * counts / counts.sum() ** 2


def feature_gradients(weights: Floats, scales: Floats, labels: Ints, features: Floats) -> Floats:
    """The derivatives of eq. 4 by some samples' features, through Sigma too."""
    logits = features @ weights.T
    slopes = _softmax(logits)[0] + scales * logits
    slopes[np.arange(len(labels)), labels] -= 1
    return slopes @ weights


class Regression:
    """Eq. 4 as a function of W. `labels` are rows of W, and each occurs."""

    def __init__(self, features: Floats, labels: Ints, delta: float, run: Runner) -> None:
        self._counts, self._delta, self._run = np.bincount(labels), delta, run
        self._blocks = [
            (features[start : start + _BLOCK], labels[start : start + _BLOCK])
            for start in range(0, len(labels), _BLOCK)
        ]
        self._gamma = self._counts / len(labels)
        self._sigma = np.sum([float64(block).T @ block for block, _ in self._blocks], axis=0) / len(labels)

    def _summed(self, function: Callable[[Floats, Floats, Ints], Any], weights: Floats) -> Any:
        """In a few runs of blocks, which do not depend on the number of jobs."""

        def add_up(part: int) -> Any:
            return sum(function(weights, *block) for block in self._blocks[part::8])

        return sum(self._run([partial(add_up, part) for part in range(8)]))

    def _penalty_gradient(self, weights: Floats) -> Floats:
        return self._delta * self._gamma[:, None] * (weights @ self._sigma)

    def start(self) -> Floats:
        """The classes' priors, whatever the features."""
        weights = np.zeros((len(self._counts), len(self._sigma)), np.float32)
        weights[:, 0] = np.log(self._gamma) - self._gamma @ np.log(self._gamma)
        return weights

    def value(self, weights: Floats) -> float:
        def loss(weights: Floats, features: Floats, labels: Ints) -> float:
            logits = features @ weights.T
            return float((_softmax(logits)[1] - logits[np.arange(len(labels)), labels]).sum())

        weights = float64(weights)
        return self._summed(loss, weights) + float((weights * self._penalty_gradient(weights)).sum()) / 2

    def gradient(self, weights: Floats) -> Floats:
        def slope(weights: Floats, features: Floats, labels: Ints) -> Floats:
            errors = _softmax(features @ weights.T)[0]
            errors[np.arange(len(labels)), labels] -= 1
            return errors.T @ features

        return self._summed(slope, float64(weights)) + self._penalty_gradient(weights)

    def hessian(self, weights: Floats) -> Floats:
        """As a sum over pairs of classes of p_j p_k (e_j - e_k)(e_j - e_k)' times phi phi'."""
        count, size = weights.shape
        (j, k), (a, b) = np.triu_indices(count, 1), np.triu_indices(size)

        def pair_sums(weights: Floats, features: Floats, _: Ints) -> Floats:
            shares, columns = float32(_softmax(features @ weights.T)[0].T), float32(features.T)
            products = np.empty((len(j), len(features)), np.float32)
            for row, start in enumerate(np.searchsorted(j, range(count - 1))):
                np.multiply(shares[row], shares[row + 1 :], out=products[start : start + count - 1 - row])
            return float64(products @ (columns[a] * columns[b]).T)

        blocks = np.zeros((count, count, size, size))
        blocks[j[:, None], k[:, None], a, b] = -self._summed(pair_sums, float32(weights))
        blocks[:, :, b, a] = blocks[:, :, a, b]
        blocks += blocks.transpose(1, 0, 2, 3)
        blocks[range(count), range(count)] = self._delta * self._gamma[
            :, None, None
        ] * self._sigma - blocks.sum(1)
        return blocks.transpose(0, 2, 1, 3).reshape(count * size, count * size)

    def newton(self, weights: Floats, steps: int) -> Floats:
        """At most `steps`, each halved until it lowers the criterion."""
        value = self.value(weights)
        for _ in range(steps):
            gradient, hessian = self.gradient(weights).ravel(), self.hessian(weights)
            hessian += np.diag(_RIDGE * np.maximum(hessian.diagonal(), _RIDGE))
            direction = np.linalg.solve(hessian, gradient)
            if direction @ gradient < _CONVERGED * self._counts.sum():
                break
            for halvings in range(_MAX_HALVINGS):
                trial = float32(weights - direction.reshape(weights.shape) / 2**halvings)
                if (lower := self.value(trial)) < value:
                    weights, value = trial, lower
                    break
        return weights
