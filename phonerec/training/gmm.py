"""Maximum-likelihood estimation of Gaussian mixtures: statistics, update and splitting."""

import heapq
from dataclasses import dataclass

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32, offsets
from phonerec.base.option import option
from phonerec.kernels import gmm as kernels
from phonerec.models.gmm import Gmms

_SPLIT_DISTANCE = 0.2  # standard deviations


@dataclass(frozen=True)
class GmmOptions:
    variance_floor: float = option(0.01, "least variance, as a share of the training data's", above=0)
    variance_prior: float = option(
        0.0, "frames' worth of pull from a variance to the mean of its state's", least=0
    )
    min_frames: float = option(20.0, "a state gets no more than one Gaussian for this many frames", least=1)


def empty_sums(gmms: Gmms) -> Floats:
    """For each Gaussian, the weighted sum of its expanded frames [x, x^2, 1]."""
    return np.zeros((gmms.num_gaussians, gmms.width))


def _share(
    gmms: Gmms, frames: Floats, rows: Ints, pdfs: Ints, weights: Floats, sums: Floats, blends: Floats
) -> float:
    inside = (rows >= 0) & (rows < len(frames)) & (pdfs >= 0) & (pdfs < gmms.num_pdfs)
    if not inside.all() or len(weights) != len(rows) or (len(sums) and sums.shape != gmms.natural.shape):
        raise ValueError("the alignment does not fit the frames or the model")
    entries = int32(rows), int32(pdfs), float32(weights)
    return kernels.accumulate(gmms.checked(frames), gmms.natural, gmms.first, *entries, sums, blends)


def accumulate(gmms: Gmms, frames: Floats, rows: Ints, pdfs: Ints, weights: Floats, sums: Floats) -> float:
    """Add frame rows[i] to pdf pdfs[i] with weight weights[i]; return the weighted log-likelihood."""
    return _share(gmms, frames, rows, pdfs, weights, sums, np.empty((0, 0), np.float32))


def expected_parameters(gmms: Gmms, frames: Floats, pdfs: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """For each frame, mean / variance and 1 / variance, averaged by the posteriors of its pdf's Gaussians.

    Both are multiplied by the frame's weight. They are all that a feature transform needs of the model.
    """
    blends = np.zeros((len(frames), gmms.width), np.float32)
    _share(gmms, frames, np.arange(len(frames)), pdfs, weights, np.empty((0, 0)), blends)
    return blends[:, : gmms.dim], -2 * blends[:, gmms.dim : 2 * gmms.dim]


def flat_gmms(num_pdfs: int, dim: int) -> Gmms:
    """One standard Gaussian for each pdf: somewhere to collect the first statistics."""
    shape = num_pdfs, dim
    return Gmms.from_moments(offsets([1] * num_pdfs), np.ones(num_pdfs), np.zeros(shape), np.ones(shape))


def pdf_counts(gmms: Gmms, sums: Floats) -> Floats:
    return np.add.reduceat(sums[:, 2 * gmms.dim], gmms.first[:-1])


def update(gmms: Gmms, sums: Floats, options: GmmOptions) -> Gmms:
    """The M-step. A starved Gaussian is removed, and a pdf without frames becomes the data's own Gaussian."""
    dim = gmms.dim

    def moments(totals: Floats) -> tuple[Floats, Floats, Floats]:
        counts = np.maximum(totals[..., 2 * dim, None], 1e-10)
        means = totals[..., :dim] / counts
        return counts, means, totals[..., dim : 2 * dim] / counts - means**2

    owner = np.repeat(np.arange(gmms.num_pdfs), np.diff(gmms.first))
    _, overall_mean, overall_variance = moments(sums.sum(axis=0))
    overall_variance = np.maximum(overall_variance, 1e-6)
    counts, means, variances = moments(sums)
    state_counts = np.add.reduceat(counts, gmms.first[:-1])[owner]
    state_variances = np.add.reduceat(counts * variances, gmms.first[:-1])[owner] / state_counts
    variances += options.variance_prior / (counts + options.variance_prior) * (state_variances - variances)
    variances = np.maximum(variances, options.variance_floor * overall_variance)
    means = np.where(state_counts < 1, overall_mean, means)
    variances = np.where(state_counts < options.min_frames / 4, overall_variance, variances)

    counts = counts[:, 0]
    kept = counts >= options.min_frames / 4
    kept[np.lexsort((-counts, owner))[gmms.first[:-1]]] = True  # each pdf's heaviest
    owner, counts = owner[kept], counts[kept]
    weights = counts / np.bincount(owner, counts)[owner]
    return Gmms.from_moments(offsets(np.bincount(owner)), weights, means[kept], variances[kept])


def map_means(means: Floats, sums: Floats, prior_frames: float) -> Floats:
    """Eq. 7 of the landmarks paper. A Gaussian without frames stays as it is."""
    dim = means.shape[1]
    return (sums[:, :dim] + prior_frames * means) / (sums[:, 2 * dim, None] + prior_frames)


def fit_mixture(frames: Floats, size: int, iterations: int, options: GmmOptions) -> Gmms:
    """One mixture of at most `size` Gaussians, by doubling, with `iterations` of EM at each size."""
    gmms, rng = flat_gmms(1, frames.shape[1]), np.random.default_rng(0)
    size = min(size, max(int(len(frames) / options.min_frames), 1))
    for level in range((size - 1).bit_length() + 1):
        gmms = split(gmms, int32([min(2**level, size)]), rng)
        for _ in range(iterations if level else 1):
            gmms = update(gmms, mixture_sums(gmms, frames), options)
    return gmms


def mixture_sums(gmms: Gmms, frames: Floats) -> Floats:
    """The statistics of frames that all belong to the first pdf."""
    sums = empty_sums(gmms)
    rows = np.arange(len(frames))
    accumulate(gmms, frames, rows, np.zeros_like(rows), np.ones(len(rows)), sums)
    return sums


def share_gaussians(counts: Floats, total: int, power: float, min_frames: float) -> Ints:
    """How many of `total` Gaussians each pdf gets: in proportion to its frames ** power."""
    sizes = np.ones(len(counts), np.int32)
    queue = [(-(count**power), pdf) for pdf, count in enumerate(counts.tolist())]
    heapq.heapify(queue)
    spare = total - len(counts)
    while queue and spare > 0:
        _, pdf = heapq.heappop(queue)
        if (sizes[pdf] + 1) * min_frames <= counts[pdf]:
            sizes[pdf] += 1
            spare -= 1
            heapq.heappush(queue, (-(counts[pdf] ** power) / sizes[pdf], pdf))
    return sizes


def split(gmms: Gmms, sizes: Ints, rng: np.random.Generator) -> Gmms:
    """Halve each pdf's heaviest Gaussian until it has at least sizes[pdf] of them."""
    old_sizes = np.diff(gmms.first)
    first = offsets(np.maximum(sizes, old_sizes))
    weights = np.zeros(first[-1])
    means, variances = np.zeros((2, first[-1], gmms.dim))
    places = np.arange(gmms.num_gaussians) + np.repeat(first[:-1] - gmms.first[:-1], old_sizes)
    weights[places], means[places], variances[places] = gmms.moments()
    for pdf, old_size in enumerate(old_sizes):
        for new in range(first[pdf] + old_size, first[pdf + 1]):
            old = first[pdf] + weights[first[pdf] : new].argmax()
            shift = _SPLIT_DISTANCE * np.sqrt(variances[old]) * rng.standard_normal(gmms.dim)
            weights[old] = weights[new] = weights[old] / 2
            means[new], means[old], variances[new] = means[old] + shift, means[old] - shift, variances[old]
    return Gmms.from_moments(first, weights, means, variances)
