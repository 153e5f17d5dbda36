"""Estimating feature transforms: LDA, MLLT and fMLLR.

MLLT and fMLLR have the same auxiliary function (`RowStats`), and so the same row-by-row update.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float64
from phonerec.features.transforms import affine
from phonerec.models.gmm import Gmms
from phonerec.training import gmm

_RIDGE = 1e-6  # of the mean diagonal entry: digital silence or very little speech must not be singular
_BLOCK = 512  # frames whose outer products are held at a time


def regular(matrices: Floats) -> Floats:
    """The square matrices (... x size x size) with a small ridge added, so that they can be inverted."""
    size = matrices.shape[-1]
    scale = np.maximum(np.trace(matrices, axis1=-2, axis2=-1) / size, 1e-10)
    return matrices + _RIDGE * scale[..., None, None] * np.eye(size)


def accumulate_lda(
    utterances: Iterable[tuple[Floats, Ints]], num_classes: int, input_dim: int
) -> tuple[Floats, Floats, Floats]:
    """The first three arguments of `lda`, from each utterance's frames x `input_dim` and their classes."""
    counts = np.zeros(num_classes)
    class_sums = np.zeros((num_classes, input_dim))
    scatter = np.zeros((input_dim, input_dim))
    for frames, classes in utterances:
        vectors = frames.astype(np.float64, copy=False)
        run_starts = np.flatnonzero(np.diff(classes, prepend=-1))  # add.at is slow, so it gets whole runs
        np.add.at(counts, classes, 1)
        np.add.at(class_sums, classes[run_starts], np.add.reduceat(vectors, run_starts))
        scatter += vectors.T @ vectors
    return counts, class_sums, scatter


def lda(counts: Floats, class_sums: Floats, scatter: Floats, dim: int) -> Floats:
    """The LDA projection, `dim` x input dim, scaled to unit within-class variance.

    `counts` has each class's frames, `class_sums` (classes x input dim) their sum, and `scatter` (input dim
    x input dim) the sum of all frames' outer products.
    """
    seen = counts > 0
    total = counts.sum()
    mean = class_sums.sum(axis=0) / total
    mean_scatter = (class_sums[seen] / counts[seen, None]).T @ class_sums[seen] / total
    within_class = scatter / total - mean_scatter
    between_class = mean_scatter - np.outer(mean, mean)
    whiten = np.linalg.inv(np.linalg.cholesky(regular(within_class)))
    _, directions = np.linalg.eigh(whiten @ between_class @ whiten.T)
    rows = directions.T[::-1][:dim] @ whiten
    # An eigenvector's sign is arbitrary: make the largest entry of each row positive.
    largest = rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1), None]
    return rows * np.sign(largest)


class RowStats(NamedTuple):
    """Statistics of the auxiliary function of a transform W, with rows w_d and square part A:

        Q(W) = beta log|det A| + sum_d (w_d . k_d - w_d G_d w_d / 2)

    W has dim columns for MLLT, and dim + 1 for fMLLR, whose last column is the offset.
    """

    frames: float  # beta, the total occupancy
    linear: Floats  # k_d, dim x columns
    quadratic: Floats  # G_d, dim x columns x columns

    def plus(self, other: "RowStats") -> "RowStats":
        return RowStats(
            self.frames + other.frames, self.linear + other.linear, self.quadratic + other.quadratic
        )

    def times(self, weight: float) -> "RowStats":
        return RowStats(weight * self.frames, weight * self.linear, weight * self.quadratic)


def weighted_scatters(vectors: Floats, weights: Floats) -> Floats:
    """Weighted sums of outer products, k x size x size, of `vectors` (n x size) by `weights` (n x k)."""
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
    """fMLLR statistics of unadapted frames, whose weights sum to `count`.

    All arrays are frames x dim; the last two are what `gmm.expected_parameters` gives.
    """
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


def estimate_fmllr(
    gmms: Gmms, utterances: Iterable[tuple[Floats, Ints, Floats]], prior: RowStats, start: Floats, sweeps: int
) -> Floats:
    """One EM step from `start` for a speaker's fMLLR transform, dim x (dim + 1).

    An utterance is its unadapted frames x dim, and each frame's pdf and weight.
    """
    stats = prior
    for frames, pdfs, weights in utterances:
        scaled_means, precisions = gmm.expected_parameters(gmms, affine(frames, start), pdfs, weights)
        stats = stats.plus(fmllr_stats(frames, weights.sum(), scaled_means, precisions))
    return best_transform(stats, start, sweeps)


def accumulate_mllt(gmms: Gmms, utterances: Iterable[tuple[Floats, Ints]]) -> tuple[Floats, Floats]:
    """The `sums` and `scatters` of `mllt_stats`, from each utterance's frames x dim and their pdfs."""
    sums = gmm.empty_sums(gmms)
    scatters = np.zeros((gmms.dim, gmms.dim, gmms.dim))
    for frames, pdfs in utterances:
        gmm.accumulate_aligned(gmms, frames, pdfs, sums)
        _, precisions = gmm.expected_parameters(gmms, frames, pdfs, np.ones(len(pdfs)))
        scatters += weighted_scatters(frames, precisions)
    return sums, scatters


def mllt_stats(gmms: Gmms, sums: Floats, scatters: Floats) -> RowStats:
    """MLLT statistics: G_d sums (x - mean)(x - mean)' / variance_d over frames and Gaussians, by occupancy.

    `scatters` (dim x dim x dim) is that sum without the means, and `sums` the Gaussians' statistics.
    """
    _, means, variances = gmms.moments()
    counts = sums[:, 2 * gmms.dim]
    frame_sums = sums[:, : gmms.dim]
    # (x - mean)(x - mean)' = xx' - C - C', where C = mean (x - mean / 2)'.
    half_centred = frame_sums - 0.5 * counts[:, None] * means
    cross = np.stack([(means / variance[:, None]).T @ half_centred for variance in variances.T])
    quadratic = scatters - cross - cross.transpose(0, 2, 1)
    return RowStats(float(counts.sum()), np.zeros((gmms.dim, gmms.dim)), quadratic)


def best_transform(stats: RowStats, start: Floats, sweeps: int) -> Floats:
    """Maximise Q from `start` (dim x columns), setting one row at a time to its optimum (Gales, 1998)."""
    transform = start.astype(np.float64)
    dim = len(start)
    inverse_quadratics = np.linalg.inv(regular(stats.quadratic))
    unconstrained = np.einsum("dij,dj->di", inverse_quadratics, stats.linear)  # optima without the log det
    for _ in range(sweeps):
        inverse = np.linalg.inv(transform[:, :dim])
        for row in range(dim):
            cofactors = inverse[:, row].copy()  # but for a factor, which the step absorbs
            direction = inverse_quadratics[row, :, :dim] @ cofactors
            a = float(direction[:dim] @ cofactors)
            b = float(unconstrained[row, :dim] @ cofactors)
            # Of the roots of a step^2 + b step = beta, the one with the sign of b is the higher optimum.
            sign = 1 if b >= 0 else -1
            step = 2 * stats.frames / (b + sign * (b * b + 4 * a * stats.frames) ** 0.5)
            new_row = unconstrained[row] + step * direction
            change = (new_row - transform[row])[:dim] @ inverse
            inverse -= cofactors[:, None] * (change / (1 + change[row]))  # Sherman-Morrison
            transform[row] = new_row
    return transform


def rotated(gmms: Gmms, transform: Floats) -> Gmms:
    """The model for features that MLLT has transformed. Its variances stay, until they are re-estimated."""
    weights, means, variances = gmms.moments()
    return Gmms.from_moments(gmms.first, weights, means @ transform.T, variances)
