"""Agglomerative clustering of GMMs that are MAP-adapted from a background model of the recording.

Equation numbers are those of the landmarks paper.
"""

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
    gaussians: int = option(32, "Gaussians in the background model", least=1, most=1024)
    prior_frames: float = option(
        16.0, "MAP relevance factor: the background's weight, in frames, in a cluster's mean", above=0
    )
    normalise: bool = option(True, "length-normalise each cluster's supervector before the distance of eq. 2")
    size_power: float = option(
        0.3, "eq. 2 is scaled by the clusters' frames ** this; 0 is the paper's", least=0, most=1
    )
    most_speakers: int = option(60, "most speakers in one recording", least=1)


class Background:
    """The paper's document speech background model: a GMM of all the speech in one recording.

    A cluster is represented by `sums`, its statistics under this model, as `training.gmm` accumulates them.
    """

    def __init__(self, frames: Floats, options: ClusterOptions) -> None:
        sample = frames[:: len(frames) // _MOST_FRAMES + 1]
        self.options = options
        self.gmms = fit_mixture(sample, options.gaussians, 4, GmmOptions())
        self._weights, self._means, self._variances = self.gmms.moments()

    def sums(self, frames: Floats) -> Floats:
        """The statistics of `frames` (frames x dim), with a row for each Gaussian."""
        return mixture_sums(self.gmms, frames)

    def means(self, sums: Floats) -> Floats:
        """A cluster's MAP-adapted means, Gaussians x dim."""
        return map_means(self._means, sums, self.options.prior_frames)

    def model(self, sums: Floats) -> Gmms:
        """A cluster's GMM, which has the background's weights and variances."""
        return Gmms.from_moments(self.gmms.first, self._weights, self.means(sums), self._variances)

    def supervector(self, sums: Floats) -> Floats:
        """A cluster's shifts of the means, scaled so that the squared distance between two is eq. 2."""
        scales = np.sqrt(self._weights[:, None] / self._variances)
        vector = ((self.means(sums) - self._means) * scales).ravel()
        return vector / max(float(np.linalg.norm(vector)), 1e-10) if self.options.normalise else vector


def merge_order(background: Background, sums: Floats) -> list[tuple[int, int]]:
    """Pairs of clusters (kept, merged into it), always the closest two, until one is left.

    `sums` stacks the statistics of the segments, which are the first clusters.
    """
    sums = sums.copy()
    vectors = np.array(list(map(background.supervector, sums)))
    squared_norms = (vectors**2).sum(axis=1)  # infinite once a cluster has been merged into another
    num_frames = sums[:, :, 2 * background.gmms.dim].sum(axis=1)
    # Each cluster's nearest neighbour and its distance, which save computing all pairs after each merge.
    nearest = np.zeros(len(sums), int)
    least_distance = np.zeros(len(sums))

    def update_nearest(row: int) -> Floats:
        """Returns the cluster's distances to all."""
        distances = squared_norms[row] + squared_norms - 2 * (vectors @ vectors[row])  # eq. 2
        distances *= (1 / num_frames[row] + 1 / num_frames) ** -background.options.size_power
        distances[row] = np.inf
        nearest[row], least_distance[row] = distances.argmin(), distances.min()
        return distances

    for row in range(len(sums)):
        update_nearest(row)
    merges = []
    for _ in range(len(sums) - 1):
        closest = int(least_distance.argmin())
        kept, merged = sorted((closest, int(nearest[closest])))
        merges.append((kept, merged))

        sums[kept] += sums[merged]
        num_frames[kept] += num_frames[merged]
        vectors[kept] = background.supervector(sums[kept])
        squared_norms[kept] = vectors[kept] @ vectors[kept]
        squared_norms[merged] = least_distance[merged] = np.inf

        distances = update_nearest(kept)
        is_closer = distances < least_distance
        nearest[is_closer], least_distance[is_closer] = kept, distances[is_closer]
        is_stale = np.isin(nearest, [kept, merged]) & ~is_closer & (squared_norms < np.inf)
        for row in np.flatnonzero(is_stale).tolist():
            update_nearest(row)
    return merges


class Hierarchy(NamedTuple):
    """The levels of the clustering. Level n has n + 1 speakers."""

    clusters: Ints  # levels x segments: the cluster of each segment
    log_likelihoods: Floats  # of all frames, at each level
    parameters: int  # of one speaker's model
    frames: int  # in all segments

    def bic(self, weight: float) -> Floats:
        """The global BIC of each level, where `weight` is λ."""
        speakers = 1 + np.arange(len(self.clusters))
        return self.log_likelihoods - weight * self.parameters / 2 * speakers * np.log(self.frames)  # eq. 3

    def best(self, weight: float) -> Ints:
        """The cluster of each segment, at the level of the highest BIC."""
        return self.clusters[self.bic(weight).argmax()]


def cluster(segments: Sequence[Floats], background: Background) -> Hierarchy:
    """Cluster `segments`, each frames x dim. Only the levels of at most `most_speakers` are kept."""
    sums = np.array(list(map(background.sums, segments)))
    merges = merge_order(background, sums)
    labels = np.arange(len(segments))

    def log_likelihood(label: int) -> float:
        frames = np.concatenate([segments[index] for index in np.flatnonzero(labels == label).tolist()])
        model = background.model(sums[labels == label].sum(axis=0))
        return float(model.score(float32(frames)).sum(dtype=np.float64))

    levels, totals = [], []
    by_cluster: dict[int, float] = {}  # log-likelihoods, which hold until the cluster is merged
    for num_clusters in range(len(segments), 0, -1):
        if num_clusters <= background.options.most_speakers:
            for label in set(labels.tolist()) - by_cluster.keys():
                by_cluster[label] = log_likelihood(label)
            levels.append(labels.copy())
            totals.append(sum(by_cluster.values()))
        if num_clusters > 1:
            kept, merged = merges[len(segments) - num_clusters]
            labels[labels == merged] = kept
            by_cluster.pop(kept, None)
            by_cluster.pop(merged, None)
    parameters = background.gmms.num_gaussians * background.gmms.dim
    return Hierarchy(int32(levels[::-1]), np.array(totals[::-1]), parameters, sum(map(len, segments)))
