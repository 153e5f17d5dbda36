"""The gradient of segments' Viterbi scores with respect to the means of Gaussians.

Pdf p owns Gaussians first[p] to first[p + 1]. `densities` is Gaussians x frames and `totals` pdfs x frames:
frames lie innermost for SIMD. A Gaussian's posterior within its pdf is its density over the pdf's total.
"""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import vector_kernel
from phonerec.kernels.exp_log import exp_negative, log_positive


@vector_kernel
def mixture_densities(densities: Floats, first: Ints, totals: Floats, scores: Floats) -> None:
    """Turn weighted log densities, in place, into densities relative to the highest in their pdf.

    Fills `totals` with their sums, and `scores`, frames x pdfs, with the log-likelihoods.
    """
    frames = densities.shape[1]
    peak = np.empty(frames, np.float32)
    for pdf in range(len(first) - 1):
        total = totals[pdf]
        for t in range(frames):
            peak[t] = -np.inf
            total[t] = 0
        for g in range(first[pdf], first[pdf + 1]):
            row = densities[g]
            for t in range(frames):
                peak[t] = row[t] if row[t] > peak[t] else peak[t]
        for g in range(first[pdf], first[pdf + 1]):
            row = densities[g]
            for t in range(frames):
                row[t] = exp_negative(row[t] - peak[t])
                total[t] += row[t]
        for t in range(frames):
            peak[t] += log_positive(total[t])
        for t in range(frames):
            scores[t, pdf] = peak[t]


@vector_kernel
def add_mean_statistics(
    densities: Floats,
    first: Ints,
    totals: Floats,
    starts: Ints,
    ends: Ints,
    pdfs: Ints,
    by_scores: Floats,
    extended: Floats,
    sums: Floats,
) -> None:
    """Add to each Gaussian's row of `sums` the sum over frames of derivative * posterior * extended frame.

    The derivatives are pooled by frame first, so overlapping segments cost no more Gaussians than one.

    densities, totals: as `mixture_densities` left them; `densities` is overwritten
    starts, ends: for each segment, its first frame and the one past its last
    pdfs: the pdf at each frame of each segment's Viterbi path, end to end
    by_scores: for each segment, the criterion's derivative by its score
    extended: frames x (dim + 1), rows [x, 1]
    sums: Gaussians x (dim + 1)
    """
    weights = np.zeros(totals.shape, np.float32)
    position = 0
    for i in range(len(starts)):
        for t in range(starts[i], ends[i]):
            weights[pdfs[position], t] += by_scores[i]
            position += 1
    for pdf in range(len(first) - 1):
        weight, total = weights[pdf], totals[pdf]
        for t in range(len(weight)):
            weight[t] /= total[t]
        for g in range(first[pdf], first[pdf + 1]):
            row = densities[g]
            for t in range(len(weight)):
                row[t] *= weight[t]
    product = np.dot(densities, extended)
    for g in range(len(sums)):
        for d in range(sums.shape[1]):
            sums[g, d] += product[g, d]
