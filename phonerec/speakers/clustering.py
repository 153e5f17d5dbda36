"""Bottom-up clustering of mixtures that are adapted from the recording's own background model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32
from phonerec.base.option import option
from phonerec.models.gmm import Gmms
from phonerec.training.gmm import GmmOptions, fit_mixture, map_means, mixture_sums

_MOST_FRAMES = 60_000  # for the background model


@dataclass(frozen=True)
class ClusterOptions:
    gaussians: int = option(32, "in the background model", least=1, most=1024)
    prior_frames: float = option(
        16.0, "frames' worth of pull from a cluster's mean to the background's", above=0
    )
    normalise: bool = option(True, "set each model at the same distance from the background, before eq. 2")
    size_power: float = option(
        0.3, "eq. 2 is scaled by the clusters' frames ** this; 0 is the paper's", least=0, most=1
    )
    most_speakers: int = option(60, "in one recording", least=1)


class Background:
    """The document speech background model. A cluster is its statistics under it."""

    def __init__(self, frames: Floats, options: ClusterOptions) -> None:
        sample = frames[:: len(frames) // _MOST_FRAMES + 1]
        self.gmms, self.options = fit_mixture(sample, options.gaussians, 4, GmmOptions()), options
        self._weights, self._means, self._variances = self.gmms.moments()

    def sums(self, frames: Floats) -> Floats:
        return mixture_sums(self.gmms, frames)

    def means(self, sums: Floats) -> Floats:
        return map_means(self._means, sums, self.options.prior_frames)

    def model(self, sums: Floats) -> Gmms:
        return Gmms.from_moments(self.gmms.first, self._weights, self.means(sums), self._variances)

    def point(self, sums: Floats) -> Floats:
        """The squared distance between two of these is eq. 2."""
        point = ((self.means(sums) - self._means) * np.sqrt(self._weights[:, None] / self._variances)).ravel()
        return point / max(float(np.linalg.norm(point)), 1e-10) if self.options.normalise else point


def merge_order(background: Background, sums: Floats) -> list[tuple[int, int]]:
    """Pairs (kept, merged into it), always the closest two, until one cluster is left."""
    sums, points = sums.copy(), np.array(list(map(background.point, sums)))
    norms, merges = (points**2).sum(axis=1), []  # a cluster that is gone has an infinite norm
    sizes = sums[:, :, 2 * background.gmms.dim].sum(axis=1)
    nearest, gap = np.zeros(len(sums), int), np.zeros(len(sums))

    def look_around(row: int) -> Floats:
        distances = norms[row] + norms - 2 * (points @ points[row])
        distances *= (1 / sizes[row] + 1 / sizes) ** -background.options.size_power
        distances[row] = np.inf
        nearest[row], gap[row] = distances.argmin(), distances.min()
        return distances

    for row in range(len(sums)):
        look_around(row)
    for _ in range(len(sums) - 1):
        kept, merged = sorted((int(gap.argmin()), int(nearest[gap.argmin()])))
        merges.append((kept, merged))
        sums[kept] += sums[merged]
        sizes[kept] += sizes[merged]
        points[kept] = background.point(sums[kept])
        norms[kept], norms[merged], gap[merged] = points[kept] @ points[kept], np.inf, np.inf
        distances = look_around(kept)
        is_closer = distances < gap
        nearest[is_closer], gap[is_closer] = kept, distances[is_closer]
        for row in np.flatnonzero(np.isin(nearest, [kept, merged]) & ~is_closer & (norms < np.inf)).tolist():
            look_around(row)
    return merges


class Hierarchy(NamedTuple):
    """Row n is the clustering into n + 1 speakers."""

    clusters: Ints  # a column for each segment
    log_likelihoods: Floats
    parameters: int  # of one speaker
    frames: int

    def bic(self, weight: float) -> Floats:
        """Eq. 3."""
        speakers = 1 + np.arange(len(self.clusters))
        return self.log_likelihoods - weight * self.parameters / 2 * speakers * np.log(self.frames)

    def best(self, weight: float) -> Ints:
        return self.clusters[self.bic(weight).argmax()]


def cluster(segments: Sequence[Floats], background: Background) -> Hierarchy:
    sums, owner = np.array(list(map(background.sums, segments))), np.arange(len(segments))
    merges, fits = merge_order(background, sums), dict[int, float]()
    levels = []
    for count in range(len(segments), 0, -1):
        if count <= background.options.most_speakers:
            for each in set(owner.tolist()) - fits.keys():
                frames = np.concatenate([segments[index] for index in np.flatnonzero(owner == each).tolist()])
                model = background.model(sums[owner == each].sum(axis=0))
                fits[each] = float(model.score(float32(frames)).sum(dtype=np.float64))
            levels.append((owner.copy(), sum(fits.values())))
        if count > 1:
            kept, merged = merges[len(segments) - count]
            owner[owner == merged] = kept
            fits = {each: fit for each, fit in fits.items() if each not in (kept, merged)}
    clusters, log_likelihoods = zip(*levels[::-1], strict=True)
    size = background.gmms.num_gaussians * background.gmms.dim
    return Hierarchy(int32(clusters), np.array(log_likelihoods), size, sum(map(len, segments)))
