"""Estimating feature transforms: LDA, MLLT and fMLLR."""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, float64
from phonerec.models.gmm import Gmms

_RIDGE = 1e-6  # of the mean diagonal entry: digital silence or very little speech must not be singular
_BLOCK = 512  # frames whose outer products are held at a time


def regular(matrices: Floats) -> Floats:
    size = matrices.shape[-1]
    scale = np.maximum(np.trace(matrices, axis1=-2, axis2=-1) / size, 1e-10)
    return matrices + _RIDGE * scale[..., None, None] * np.eye(size)


def lda(counts: Floats, class_sums: Floats, scatter: Floats, dim: int) -> Floats:
    """The `dim` directions that best part the classes, scaled to unit variance within them.

    `scatter` is the sum of all frames' outer products.
    """
    seen, total = counts > 0, counts.sum()
    mean = class_sums.sum(axis=0) / total
    explained = (class_sums[seen] / counts[seen, None]).T @ class_sums[seen] / total
    whiten = np.linalg.inv(np.linalg.cholesky(regular(scatter / total - explained)))
    _, directions = np.linalg.eigh(whiten @ (explained - np.outer(mean, mean)) @ whiten.T)
    rows = directions.T[::-1][:dim] @ whiten
    return rows * np.sign(rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1), None])


class RowStats(NamedTuple):
    """A transform W, with square part A, scores count log|det A| + sum_d (w_d . k_d - w_d G_d w_d / 2)."""

    frames: float  # the count
    linear: Floats  # k_d
    quadratic: Floats  # G_d

    def plus(self, other: "RowStats") -> "RowStats":
        return RowStats(
            self.frames + other.frames, self.linear + other.linear, self.quadratic + other.quadratic
        )

    def times(self, weight: float) -> "RowStats":
        return RowStats(weight * self.frames, weight * self.linear, weight * self.quadratic)


def weighted_scatters(vectors: Floats, weights: Floats) -> Floats:
    """For each column of `weights`, the weighted sum of the vectors' outer products."""
    size = vectors.shape[1]
    rows, columns = np.triu_indices(size)
    upper = np.zeros((len(rows), weights.shape[1]))
    for start in range(0, len(vectors), _BLOCK):
        block = np.ascontiguousarray(vectors[start : start + _BLOCK].T)
        upper += (block[rows] * block[columns]) @ weights[start : start + _BLOCK]
    scatters = np.empty((weights.shape[1], size, size))
    scatters[:, rows, columns] = scatters[:, columns, rows] = upper.T
    return scatters


def fmllr_stats(frames: Floats, count: float, scaled_means: Floats, precisions: Floats) -> RowStats:
    """From unadapted frames, and what `training.gmm.expected_parameters` gives for them."""
    extended = np.hstack([frames, np.ones((len(frames), 1), frames.dtype)])
    return RowStats(count, float64(scaled_means.T @ extended), weighted_scatters(extended, precisions))


def fmllr_prior(gmms: Gmms) -> RowStats:
    """The expected statistics of one frame drawn from the model, whose best transform is the identity."""
    weights, means, variances = gmms.moments()
    precisions = (weights / weights.sum())[:, None] / variances
    stats = fmllr_stats(means, 1.0, precisions * means, precisions)
    diagonal = np.arange(gmms.dim)
    stats.quadratic[:, diagonal, diagonal] += precisions.T @ variances
    return stats


def mllt_stats(gmms: Gmms, sums: Floats, scatters: Floats) -> RowStats:
    """G_d sums (x - mean)(x - mean)' / variance_d; `scatters` is that without the means."""
    _, means, variances = gmms.moments()
    counts, totals = sums[:, 2 * gmms.dim], sums[:, : gmms.dim]
    rest = totals - 0.5 * counts[:, None] * means
    cross = np.stack([(means / variance[:, None]).T @ rest for variance in variances.T])
    quadratic = scatters - cross - cross.transpose(0, 2, 1)
    return RowStats(float(counts.sum()), np.zeros((gmms.dim, gmms.dim)), quadratic)


def best_transform(stats: RowStats, start: Floats, sweeps: int) -> Floats:
    """Improve one row at a time, each to its exact optimum (Gales, 1998)."""
    transform, dim = start.astype(np.float64), len(start)
    inverses = np.linalg.inv(regular(stats.quadratic))
    unconstrained = np.einsum("dij,dj->di", inverses, stats.linear)
    for _ in range(sweeps):
        inverse = np.linalg.inv(transform[:, :dim])
        for row in range(dim):
            cofactors = inverse[:, row].copy()
            direction = inverses[row, :, :dim] @ cofactors
            a, b = float(direction[:dim] @ cofactors), float(unconstrained[row, :dim] @ cofactors)
            # Of the roots of a step^2 + b step = count, the one with the sign of b is the higher optimum.
            step = 2 * stats.frames / (b + (1 if b >= 0 else -1) * (b * b + 4 * a * stats.frames) ** 0.5)
            new = unconstrained[row] + step * direction
            change = (new - transform[row])[:dim] @ inverse
            inverse -= cofactors[:, None] * (change / (1 + change[row]))  # Sherman-Morrison
            transform[row] = new
    return transform


def rotated(gmms: Gmms, transform: Floats) -> Gmms:
    """The model for features that MLLT has transformed. Its variances stay, until they are re-estimated."""
    weights, means, variances = gmms.moments()
    return Gmms.from_moments(gmms.first, weights, means @ transform.T, variances)
