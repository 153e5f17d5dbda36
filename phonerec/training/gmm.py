"""Maximum-likelihood estimation of Gaussian mixtures: statistics, update and splitting.

`frames` is always frames x dim, and `sums` the sufficient statistics that `empty_sums` describes.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32, offsets
from phonerec.base.option import option
from phonerec.kernels import gmm as kernels
from phonerec.kernels.lanes import LANES
from phonerec.models.gmm import Gmms, cache_aligned

_SPLIT_DISTANCE = 0.2  # standard deviations


@dataclass(frozen=True)
class GmmOptions:
    variance_floor: float = option(0.01, "least variance, as a share of the training data's", above=0)
    variance_prior: float = option(
        0.0, "weight, in frames, of the prior that smooths a variance towards its state's", least=0
    )
    min_frames: float = option(20.0, "a state gets no more than one Gaussian for this many frames", least=1)


def empty_sums(gmms: Gmms) -> Floats:
    """Zero statistics, Gaussians x `gmms.width`. A row sums [x, x^2, 1, padding] weighted by occupancy."""
    return np.zeros((gmms.num_gaussians, gmms.width))


def _check_entries(gmms: Gmms, frames: Floats, rows: Ints, pdfs: Ints, weights: Floats, sums: Floats) -> None:
    """The kernels check no index."""
    inside = (rows >= 0) & (rows < len(frames)) & (pdfs >= 0) & (pdfs < gmms.num_pdfs)
    if not inside.all() or (len(sums) and sums.shape != gmms.natural.shape):
        raise ValueError("the alignment does not fit the frames or the model")
    if len(weights) != len(rows):
        raise ValueError("the weights do not fit the alignment")


def _e_step(
    gmms: Gmms, frames: Floats, rows: Ints, pdfs: Ints, weights: Floats, sums: Floats, expected: Floats
) -> float:
    """Let the kernel add to those of `sums` and `expected` that have rows."""
    _check_entries(gmms, frames, rows, pdfs, weights, sums)
    entries = int32(rows), int32(pdfs), float32(weights)
    return kernels.accumulate(gmms.checked(frames), gmms.natural, gmms.first, *entries, sums, expected)


def accumulate(gmms: Gmms, frames: Floats, rows: Ints, pdfs: Ints, weights: Floats, sums: Floats) -> float:
    """Add frame rows[i] to pdf pdfs[i] with weight weights[i]; return the weighted log-likelihood."""
    return _e_step(gmms, frames, rows, pdfs, weights, sums, np.empty((0, 0), np.float32))


def accumulate_by_pdf(
    gmms: Gmms, frames: Floats, rows: Ints, pdfs: Ints, weights: Floats, sums: Floats
) -> float:
    """As `accumulate`, and faster where a pdf has ten entries or more. It is slower with few."""
    _check_entries(gmms, frames, rows, pdfs, weights, sums)
    if not len(sums):
        raise ValueError("the statistics do not fit the model")
    order = pdfs.astype(np.min_scalar_type(gmms.num_pdfs)).argsort(kind="stable")  # short ones sort by radix
    first_entry = offsets(np.bincount(pdfs, minlength=gmms.num_pdfs))
    entries = int32(rows[order]), first_entry, float32(weights[order])
    mixtures = gmms.deferred(np.zeros((1, gmms.dim))).mixtures
    mixtures.scratch.fill(0)
    expanded = cache_aligned(2 * (LANES + 1) * gmms.width).view(np.float64).reshape(-1, gmms.width)
    expanded.fill(0)
    return kernels.accumulate_by_pdf(gmms.checked(frames), mixtures, *entries, expanded, sums)


def accumulate_aligned(gmms: Gmms, frames: Floats, pdfs: Ints, sums: Floats) -> float:
    """Add frame t wholly to pdf pdfs[t]; return the log-likelihood."""
    return accumulate(gmms, frames, np.arange(len(pdfs)), pdfs, np.ones(len(pdfs)), sums)


def expected_parameters(gmms: Gmms, frames: Floats, pdfs: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """Mean / variance and 1 / variance, each frames x dim, averaged over the Gaussians of each frame's pdf.

    The average is by the Gaussians' posteriors, and is multiplied by the frame's weight. These two are all
    that the estimate of a feature transform needs of the model.
    """
    expected = np.zeros((len(frames), gmms.width), np.float32)
    _e_step(gmms, frames, np.arange(len(frames)), pdfs, weights, np.empty((0, 0)), expected)
    return expected[:, : gmms.dim], -2 * expected[:, gmms.dim : 2 * gmms.dim]


def flat_gmms(num_pdfs: int, dim: int) -> Gmms:
    """One standard Gaussian for each pdf: somewhere to collect the first statistics."""
    shape = num_pdfs, dim
    return Gmms.from_moments(offsets([1] * num_pdfs), np.ones(num_pdfs), np.zeros(shape), np.ones(shape))


def pdf_counts(gmms: Gmms, sums: Floats) -> Floats:
    """The occupancy of each pdf, in frames."""
    return np.add.reduceat(sums[:, 2 * gmms.dim], gmms.first[:-1])


def _moments(sums: Floats, dim: int) -> tuple[Floats, Floats, Floats]:
    """Occupancies (... x 1), means and variances (... x dim) from rows of statistics."""
    counts = np.maximum(sums[..., 2 * dim, None], 1e-10)
    means = sums[..., :dim] / counts
    return counts, means, sums[..., dim : 2 * dim] / counts - means**2


def _heaviest(weights: Floats, first: Ints) -> Ints:
    """Each pdf's Gaussian of the greatest weight; the first of equal ones."""
    greatest = np.repeat(np.maximum.reduceat(weights, first[:-1]), np.diff(first))
    candidates = np.flatnonzero(~(weights < greatest))
    return candidates[np.searchsorted(candidates, first[:-1])]


def update(gmms: Gmms, sums: Floats, options: GmmOptions) -> Gmms:
    """The M-step. A Gaussian of low occupancy is removed; a pdf without frames gets the global Gaussian."""
    pdf_starts = gmms.first[:-1]
    pdf_of = np.repeat(np.arange(gmms.num_pdfs), np.diff(gmms.first))  # by Gaussian
    min_count = options.min_frames / 4
    _, global_mean, global_variance = _moments(sums.sum(axis=0), gmms.dim)
    global_variance = np.maximum(global_variance, 1e-6)
    counts, means, variances = _moments(sums, gmms.dim)

    # Smooth each variance towards the mean variance of its state, and floor it.
    state_counts = np.add.reduceat(counts, pdf_starts)[pdf_of]
    state_variances = np.add.reduceat(counts * variances, pdf_starts)[pdf_of] / state_counts
    variances += options.variance_prior / (counts + options.variance_prior) * (state_variances - variances)
    variances = np.maximum(variances, options.variance_floor * global_variance)

    # States with too few frames back off to the global moments.
    means = np.where(state_counts < 1, global_mean, means)
    variances = np.where(state_counts < min_count, global_variance, variances)

    counts = counts[:, 0]
    kept = counts >= min_count
    kept[_heaviest(counts, gmms.first)] = True
    pdf_of, counts = pdf_of[kept], counts[kept]
    weights = counts / np.bincount(pdf_of, counts)[pdf_of]
    return Gmms.from_moments(offsets(np.bincount(pdf_of)), weights, means[kept], variances[kept])


def map_means(means: Floats, sums: Floats, prior_frames: float) -> Floats:
    """MAP estimates of `means`, Gaussians x dim: eq. 7 of the landmarks paper. One without frames stays."""
    dim = means.shape[1]
    return (sums[:, :dim] + prior_frames * means) / (sums[:, 2 * dim, None] + prior_frames)


def fit_mixture(frames: Floats, size: int, iterations: int, options: GmmOptions) -> Gmms:
    """One mixture of at most `size` Gaussians, by doubling, with `iterations` of EM at each size."""
    gmms = flat_gmms(1, frames.shape[1])
    rng = np.random.default_rng(0)
    size = min(size, max(int(len(frames) / options.min_frames), 1))
    for level in range((size - 1).bit_length() + 1):
        gmms = split(gmms, int32([min(2**level, size)]), rng)
        for _ in range(iterations if level else 1):
            gmms = update(gmms, mixture_sums(gmms, frames), options)
    return gmms


def mixture_sums(gmms: Gmms, frames: Floats) -> Floats:
    """The statistics of frames that all belong to the first pdf."""
    sums = empty_sums(gmms)
    accumulate_aligned(gmms, frames, np.zeros(len(frames), int), sums)
    return sums


def share_gaussians(counts: Floats, total: int, power: float, min_frames: float) -> Ints:
    """How many of `total` Gaussians each pdf gets: in proportion to its occupancy `counts` ** power.

    Each gets at least one, and no more than one for every `min_frames`, so the sum may miss `total`.
    """
    frames, sizes = counts.tolist(), [1] * len(counts)
    queue = [(-(count**power), pdf) for pdf, count in enumerate(frames)]
    heapq.heapify(queue)
    spare = total - len(counts)
    while queue and spare > 0:
        _, pdf = heapq.heappop(queue)
        if (sizes[pdf] + 1) * min_frames <= frames[pdf]:
            sizes[pdf] += 1
            spare -= 1
            heapq.heappush(queue, (-(frames[pdf] ** power) / sizes[pdf], pdf))
    return int32(sizes)


def split(gmms: Gmms, sizes: Ints, rng: np.random.Generator) -> Gmms:
    """Split each pdf's heaviest Gaussian in two, until it has at least sizes[pdf] of them."""
    old_sizes = np.diff(gmms.first)
    first = offsets(np.maximum(sizes, old_sizes))
    weights = np.zeros(first[-1])
    means, variances = np.zeros((2, first[-1], gmms.dim))
    old_rows = np.arange(gmms.num_gaussians) + np.repeat(first[:-1] - gmms.first[:-1], old_sizes)
    weights[old_rows], means[old_rows], variances[old_rows] = gmms.moments()
    missing = np.diff(first) - old_sizes
    directions, first_direction = rng.standard_normal((missing.sum(), gmms.dim)), offsets(missing)
    for done in range(missing.max()):  # each turn splits a Gaussian of every pdf that lacks one
        pdfs = np.flatnonzero(missing > done)
        new = first[pdfs] + old_sizes[pdfs] + done
        old = _heaviest(weights, first)[pdfs]
        shift = _SPLIT_DISTANCE * np.sqrt(variances[old]) * directions[first_direction[pdfs] + done]
        weights[old] = weights[new] = weights[old] / 2
        means[new], means[old] = means[old] + shift, means[old] - shift
        variances[new] = variances[old]
    return Gmms.from_moments(first, weights, means, variances)


def mix_up(gmms: Gmms, full_sizes: Ints, growth: float, rng: np.random.Generator) -> Gmms:
    """Split Gaussians until each pdf is the share `growth` of the way from one to full_sizes[pdf]."""
    return split(gmms, np.rint(1 + (full_sizes - 1) * growth).astype(int), rng)
