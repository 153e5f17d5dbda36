"""Scores and statistics of diagonal Gaussian mixtures.

Pdf p owns Gaussians first[p] to first[p + 1]. A frame x is expanded to [x, x^2, 1, padding], which
makes a Gaussian's weighted log density one dot product.
"""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import vector_kernel
from phonerec.kernels.exp_log import exp_negative, log_positive

NEGLIGIBLE_SHARE = 1e-5


@vector_kernel
def sum_mixtures(densities: Floats, first: Ints, out: Floats) -> None:
    """Gaussians x frames log densities to frames x pdfs. Frames lie innermost for SIMD."""
    frames = densities.shape[1]
    peak = np.empty(frames, np.float32)
    total = np.empty(frames, np.float32)
    for pdf in range(len(first) - 1):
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
                total[t] += exp_negative(row[t] - peak[t])
        for t in range(frames):
            total[t] = peak[t] + log_positive(total[t])
        for t in range(frames):
            out[t, pdf] = total[t]


@vector_kernel
def accumulate(
    expanded: Floats,
    natural: Floats,
    first: Ints,
    frames: Ints,
    pdfs: Ints,
    weights: Floats,
    sums: Floats,
    blends: Floats,
) -> float:
    """Share each weighted (frame, pdf) among the pdf's Gaussians; return the weighted log-likelihood.

    Each Gaussian's row of `sums` gets its share of the frame, and each frame's row of `blends` its shares
    of the Gaussians' rows. Either is left out if it has no rows.
    """
    width = expanded.shape[1]
    shares = np.empty(len(natural), np.float32)
    log_likelihood = 0.0
    for i in range(len(frames)):
        x = expanded[frames[i]]
        start = first[pdfs[i]]
        count = first[pdfs[i] + 1] - start
        peak = np.float32(-np.inf)
        for m in range(count):
            row = natural[start + m]
            density = np.float32(0)
            for d in range(width):
                density += row[d] * x[d]
            shares[m] = density
            peak = density if density > peak else peak
        total = np.float32(0)
        for m in range(count):
            shares[m] = exp_negative(shares[m] - peak)
            total += shares[m]
        log_likelihood += weights[i] * float(peak + log_positive(total))
        for m in range(count):
            if shares[m] > NEGLIGIBLE_SHARE * total:
                share = np.float64(weights[i] * shares[m] / total)
                if len(sums):
                    target = sums[start + m]
                    for d in range(width):
                        target[d] += share * x[d]
                if len(blends):
                    blend, row = blends[frames[i]], natural[start + m]
                    for d in range(width):
                        blend[d] += np.float32(share) * row[d]
    return log_likelihood
