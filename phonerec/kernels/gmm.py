"""Statistics of diagonal Gaussian mixtures.

Pdf p owns Gaussians first[p] to first[p + 1]. A frame x is expanded to [x, x^2, 1, padding], which
makes a Gaussian's weighted log density one dot product.
"""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import vector_kernel
from phonerec.kernels.exp_log import exp_negative, log_positive
from phonerec.kernels.gmm_scores import four_rows
from phonerec.kernels.lanes import larger

NEGLIGIBLE_SHARE = 1e-5


@vector_kernel
def accumulate(
    features: Floats,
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
    width, shares, log_likelihood = natural.shape[1], np.empty(len(natural) + 3, np.float32), 0.0
    dim, expanded = features.shape[1], np.zeros(width, np.float32)
    expanded[2 * dim] = 1
    for i in range(len(frames)):
        t, start = np.uintp(frames[i]), first[pdfs[i]]
        count, peak = first[pdfs[i] + 1] - start, np.float32(-np.inf)
        for d in range(dim):
            expanded[d] = features[t, d]
        for d in range(dim):
            expanded[np.uintp(dim + d)] = features[t, d] * features[t, d]
        for m in range(0, count, 4):
            g0, g1, g2, g3 = four_rows(start + m, start + count)
            s0 = s1 = s2 = s3 = np.float32(0)
            for d in range(width):
                x = expanded[d]
                s0, s1 = s0 + natural[g0, d] * x, s1 + natural[g1, d] * x
                s2, s3 = s2 + natural[g2, d] * x, s3 + natural[g3, d] * x
            shares[m], shares[m + 1], shares[m + 2], shares[m + 3] = s0, s1, s2, s3
            peak = larger(larger(peak, larger(s0, s1)), larger(s2, s3))
        total = np.float32(0)
        for m in range(count):
            shares[m] = exp_negative(shares[m] - peak)
            total += shares[m]
        log_likelihood += weights[i] * float(peak + log_positive(total))
        for m in range(count):
            if shares[m] > NEGLIGIBLE_SHARE * total:
                share, g = np.float64(weights[i] * shares[m] / total), np.uintp(start + m)
                if len(sums):
                    for d in range(width):
                        sums[g, d] += share * expanded[d]
                if len(blends):
                    for d in range(width):
                        blends[t, d] += np.float32(share) * natural[g, d]
    return log_likelihood


@vector_kernel
def add_rows(rows: Floats, owners: Ints, sums: Floats) -> None:
    """As numpy.add.at, with SIMD along the rows."""
    for i in range(len(rows)):
        owner = np.uintp(owners[i])
        for d in range(rows.shape[1]):
            sums[owner, d] += rows[i, d]
