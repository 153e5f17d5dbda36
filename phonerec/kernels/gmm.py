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

NEGLIGIBLE_POSTERIOR = 1e-5


@vector_kernel
def accumulate(
    features: Floats,
    natural: Floats,
    first: Ints,
    frames: Ints,
    pdfs: Ints,
    weights: Floats,
    sums: Floats,
    expected: Floats,
) -> float:
    """The E-step for a list of entries (frame, pdf, weight). Returns the weighted log-likelihood.

    A Gaussian's occupancy is the entry's weight times the Gaussian's posterior within the pdf.

    features: frames x dim
    natural: Gaussians x width, the natural parameters; width is that of an expanded frame
    first: pdfs + 1
    frames, pdfs, weights: for each entry, its row of `features`, its pdf and its weight
    sums: Gaussians x width; gets occupancy * expanded frame added, unless it has no rows
    expected: frames x width; gets occupancy * natural parameters added, unless it has no rows
    """
    width, densities, log_likelihood = natural.shape[1], np.empty(len(natural) + 3, np.float32), 0.0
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
            densities[m], densities[m + 1], densities[m + 2], densities[m + 3] = s0, s1, s2, s3
            peak = larger(larger(peak, larger(s0, s1)), larger(s2, s3))
        total = np.float32(0)
        for m in range(count):
            densities[m] = exp_negative(densities[m] - peak)
            total += densities[m]
        log_likelihood += weights[i] * float(peak + log_positive(total))
        for m in range(count):
            if densities[m] > NEGLIGIBLE_POSTERIOR * total:
                occupancy, g = np.float64(weights[i] * densities[m] / total), np.uintp(start + m)
                if len(sums):
                    for d in range(width):
                        sums[g, d] += occupancy * expanded[d]
                if len(expected):
                    for d in range(width):
                        expected[t, d] += np.float32(occupancy) * natural[g, d]
    return log_likelihood


@vector_kernel
def accumulate_by_pdf(
    expanded: Floats, natural: Floats, first: Ints, frames: Ints, first_entry: Ints, sums: Floats
) -> float:
    """As `accumulate` with weights of 1, by two matrix products for each pdf. Those are in float32.

    expanded: frames x width
    frames: rows of `expanded`; entries first_entry[p] to first_entry[p + 1] are those of pdf p
    """
    width, log_likelihood = natural.shape[1], 0.0
    for pdf in range(len(first) - 1):
        count = first_entry[pdf + 1] - first_entry[pdf]
        if count == 0:
            continue
        block = np.zeros((count + -count % 16, width), np.float32)  # a ragged end would not use SIMD
        for i in range(count):
            source, target = expanded[frames[first_entry[pdf] + i]], block[i]
            for d in range(width):
                target[d] = source[d]
        densities = np.dot(natural[first[pdf] : first[pdf + 1]], block.T)  # Gaussians x entries
        peak, total = densities[0].copy(), np.zeros(len(block), np.float32)
        for m in range(len(densities)):
            row = densities[m]
            for i in range(len(row)):
                peak[i] = row[i] if row[i] > peak[i] else peak[i]
        for m in range(len(densities)):
            row = densities[m]
            for i in range(len(row)):
                row[i] = exp_negative(row[i] - peak[i])
                total[i] += row[i]
        for m in range(len(densities)):
            row = densities[m]
            for i in range(len(row)):
                row[i] /= total[i]
        for i in range(count):
            log_likelihood += peak[i] + log_positive(total[i])
        product = np.dot(densities, block)
        for m in range(len(product)):
            for d in range(width):
                sums[first[pdf] + m, d] += product[m, d]
    return log_likelihood


@vector_kernel
def add_rows(rows: Floats, owners: Ints, sums: Floats) -> None:
    """sums[owners[i]] += rows[i] for each i: numpy.add.at, with SIMD along the rows."""
    for i in range(len(rows)):
        owner = np.uintp(owners[i])
        for d in range(rows.shape[1]):
            sums[owner, d] += rows[i, d]


@vector_kernel
def add_moments(frames: Floats, owners: Ints, sums: Floats) -> None:
    """Add [1, x, x^2] of each frame x to its owner's row of `sums`."""
    dim = frames.shape[1]
    for t in range(len(frames)):
        owner = np.uintp(owners[t])
        sums[owner, 0] += 1
        for d in range(dim):
            sums[owner, np.uintp(1 + d)] += frames[t, d]
        for d in range(dim):
            sums[owner, np.uintp(1 + dim + d)] += np.float64(frames[t, d]) * frames[t, d]
