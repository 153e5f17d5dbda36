"""The gradient of segments' Viterbi scores with respect to the means of Gaussians.

Pdf p owns Gaussians first[p] to first[p + 1]. `shares` is Gaussians x frames: frames lie innermost for SIMD.
"""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import vector_kernel
from phonerec.kernels.exp_log import exp_negative, log_positive


@vector_kernel
def share_mixtures(shares: Floats, first: Ints, totals: Floats, scores: Floats) -> None:
    """Gaussians x frames log densities become shares of their pdf's row of `totals`."""
    frames = shares.shape[1]
    peak = np.empty(frames, np.float32)
    for pdf in range(len(first) - 1):
        total = totals[pdf]
        for t in range(frames):
            peak[t] = -np.inf
            total[t] = 0
        for g in range(first[pdf], first[pdf + 1]):
            row = shares[g]
            for t in range(frames):
                peak[t] = row[t] if row[t] > peak[t] else peak[t]
        for g in range(first[pdf], first[pdf + 1]):
            row = shares[g]
            for t in range(frames):
                row[t] = exp_negative(row[t] - peak[t])
                total[t] += row[t]
        for t in range(frames):
            peak[t] += log_positive(total[t])
        for t in range(frames):
            scores[t, pdf] = peak[t]


@vector_kernel
def add_mean_statistics(
    shares: Floats,
    first: Ints,
    totals: Floats,
    starts: Ints,
    ends: Ints,
    pdfs: Ints,
    slopes: Floats,
    extended: Floats,
    sums: Floats,
) -> None:
    """Add to each Gaussian's row of `sums` the sum over frames of slope x posterior x `extended` frame.

    `slopes` has the criterion's derivative by each segment's score, and `pdfs` the segments' paths end to
    end. The slopes are pooled by frame first, so overlapping segments cost no more Gaussians than one.
    """
    weights = np.zeros(totals.shape, np.float32)
    position = 0
    for i in range(len(starts)):
        for t in range(starts[i], ends[i]):
            weights[pdfs[position], t] += slopes[i]
            position += 1
    for pdf in range(len(first) - 1):
        weight, total = weights[pdf], totals[pdf]
        for t in range(len(weight)):
            weight[t] /= total[t]
        for g in range(first[pdf], first[pdf + 1]):
            row = shares[g]
            for t in range(len(weight)):
                row[t] *= weight[t]
    product = np.dot(shares, extended)
    for g in range(len(sums)):
        for d in range(sums.shape[1]):
            sums[g, d] += product[g, d]
