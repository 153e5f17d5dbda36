"""Statistics of diagonal Gaussian mixtures.

Pdf p owns Gaussians first[p] to first[p + 1]. A frame x is expanded to [x, x^2, 1, padding], which
makes a Gaussian's weighted log density one dot product.
"""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import inlined, vector_kernel
from phonerec.kernels.exp_log import exp_negative, log_positive
from phonerec.kernels.gmm_scores import block_log_likelihoods, four_rows
from phonerec.kernels.lanes import LANES, filled, larger, load, store
from phonerec.kernels.types import Mixtures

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


@inlined
def _add_weighted(
    scratch: Floats, first_lane: int, count: int, expanded: Floats, lanes: Ints, sums: Floats, g: int
) -> None:
    """Add expanded[:count] to row g of `sums`, weighted by the occupancies in `scratch` from `first_lane`."""
    kept = 0
    for lane in range(count):
        lanes[np.uintp(kept)] = lane
        kept += scratch[np.uintp(first_lane + lane)] > NEGLIGIBLE_POSTERIOR
    for spare in range(3):
        lanes[np.uintp(kept + spare)] = LANES  # the row of zeros
    for i in range(0, kept, 4):
        l0, l1, l2, l3 = lanes[i], lanes[i + 1], lanes[i + 2], lanes[i + 3]
        w0, w1 = scratch[np.uintp(first_lane + l0)], scratch[np.uintp(first_lane + l1)]
        w2, w3 = scratch[np.uintp(first_lane + l2)], scratch[np.uintp(first_lane + l3)]
        for d in range(sums.shape[1]):
            sums[np.uintp(g), d] += (
                w0 * expanded[l0, d] + w1 * expanded[l1, d] + w2 * expanded[l2, d] + w3 * expanded[l3, d]
            )


@vector_kernel
def accumulate_by_pdf(
    features: Floats,
    mixtures: Mixtures,
    frames: Ints,
    first_entry: Ints,
    weights: Floats,
    expanded: Floats,
    sums: Floats,
) -> float:
    """As `accumulate`, for entries that are sorted by pdf. It scores LANES of a pdf's entries at a time.

    Every sum is in float64, so that a model does not depend on how its frames are divided among jobs.

    mixtures: with one block of frames, which is overwritten, and a scratch of finite numbers
    frames, weights: entries first_entry[p] to first_entry[p + 1] are those of pdf p
    expanded: (LANES + 1) x width, zeros in float64
    """
    natural, first, block, scratch = mixtures
    dim, log_likelihood = features.shape[1], 0.0
    by_lane, lanes = np.zeros(LANES, np.float32), np.zeros(LANES + 3, np.uint32)
    for pdf in range(len(first) - 1):
        low, high = first[pdf], first[pdf + 1]
        for start in range(first_entry[pdf], first_entry[pdf + 1], LANES):
            count = min(LANES, first_entry[pdf + 1] - start)
            for lane in range(count):
                t = np.uintp(frames[start + lane])
                for d in range(dim):
                    block[0, d, lane] = features[t, d]
                for d in range(dim):
                    expanded[lane, d] = features[t, d]
                for d in range(dim):
                    expanded[lane, np.uintp(dim + d)] = features[t, d] * features[t, d]
                expanded[lane, 2 * dim], by_lane[lane] = 1, weights[start + lane]
            for d in range(dim):
                store(block, (dim + d) * LANES, load(block, d * LANES) * load(block, d * LANES))

            scores, total = block_log_likelihoods(natural, low, high, block, 0, scratch, low + 4), filled(0)
            for m in range(high - low):
                store(scratch, m * LANES, exp_negative(load(scratch, m * LANES) - scores))
                total = total + load(scratch, m * LANES)
            scale = load(by_lane, 0) / total  # the total is 1 but for rounding
            for m in range(high - low):
                store(scratch, m * LANES, load(scratch, m * LANES) * scale)
            for m in range(high - low):
                _add_weighted(scratch, m * LANES, count, expanded, lanes, sums, low + m)
            store(by_lane, 0, scores)
            for lane in range(count):
                log_likelihood += weights[start + lane] * np.float64(by_lane[lane])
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
