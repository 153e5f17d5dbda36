"""Who speaks when, where a recogniser tells what is said: clustering by what the phones do not explain.

A few seconds' mean cepstrum depends on their phones as much as on the voice. With the phones' share
taken out, short turns can be told apart, for which the BIC needs minutes of each speaker.
"""

from itertools import pairwise

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32, int32, runs
from phonerec.features.mel import dct_basis
from phonerec.speakers.diarizer import NOBODY, by_first_frame
from phonerec.speakers.front_end import BANDS

_PRIOR_FRAMES = 20  # pull a rare phone's mean, and a short segment's, towards 0
_MOST_SEGMENTS = 4000  # the distances of all pairs are held in memory
_SEGMENT_FRAMES = 200
_LEAST_WARD_DISTANCE = 0.95  # between two speakers; it grows with the root of their segments
_LEAST_DISTANCE = 0.25  # between their means, in standard deviations of a frame


def without_phones(bands: Floats, posteriors: Floats) -> Floats:
    """Cepstra less their regression on the phone posteriors, with unit variance. All have a row a frame."""
    cepstra = bands @ float32(dct_basis(BANDS, BANDS).T)
    cepstra -= cepstra.mean(axis=0)
    ridge = _PRIOR_FRAMES * np.eye(posteriors.shape[1])
    phone_means = np.linalg.solve(posteriors.T @ posteriors + ridge, posteriors.T @ cepstra)
    residuals = cepstra - posteriors @ float32(phone_means)
    return residuals / np.maximum(residuals.std(axis=0), 1e-3)


def _segment_of_frame(is_speech: Array, size: int) -> Ints:
    """For the frames of speech. Each stretch is cut evenly into segments of about `size` frames."""
    lengths = [
        last - first
        for start, end in runs(is_speech)
        for first, last in pairwise(
            np.linspace(start, end, max(round((end - start) / size), 1) + 1, dtype=int)
        )
    ]
    return np.repeat(np.arange(len(lengths)), lengths)


def _with_outliers_apart(vectors: Floats, clusters: Ints, count: int) -> Ints:
    """Up to `count` clusters: each new one is the vector that lies farthest from the mean of its own."""
    for new in range(clusters.max() + 1, min(count, len(vectors))):
        sizes = np.bincount(clusters)
        means = np.eye(new)[clusters].T @ vectors / sizes[:, None]
        distances = np.linalg.norm(vectors - means[clusters], axis=1)
        clusters[np.where(sizes[clusters] > 1, distances, -1).argmax()] = new
    return clusters


def ward_clusters(vectors: Floats, count: int | None) -> Ints:
    """A cluster for each vector: as many as lie far enough apart, or else `count`.

    Where that asks for more than can be told apart, the others are taken to have said little.
    """
    from scipy.cluster.hierarchy import fcluster, linkage  # slow to import

    if len(vectors) < 2:
        return int32([0] * len(vectors))
    tree = linkage(vectors, "ward")
    sizes = np.append(np.ones(len(vectors)), tree[:, 3])[tree[:, :2].astype(int)]
    between_means = tree[:, 2] * np.sqrt((1 / sizes).sum(axis=1) / 2)
    holds = (tree[:, 2] > _LEAST_WARD_DISTANCE) & (between_means > (0 if count else _LEAST_DISTANCE))
    found = 1 + int(np.append(holds[::-1], False).argmin())  # from the top, to the first split that fails
    clusters = int32(fcluster(tree, min(found, count or found), "maxclust") - 1)
    return _with_outliers_apart(vectors, clusters, count or 0)


def speakers_by_voice(bands: Floats, posteriors: Floats, is_speech: Array, count: int | None) -> Ints:
    """A label for each frame of `bands`. Column 0 of the phone `posteriors` is the pause."""
    labels = np.full(len(is_speech), NOBODY, np.int32)
    if is_speech.any():
        size = max(_SEGMENT_FRAMES, int(is_speech.sum()) // _MOST_SEGMENTS)
        segment = _segment_of_frame(is_speech, size)
        is_phone = posteriors[is_speech, 0] < 0.5
        frames = np.flatnonzero(is_speech)[is_phone]
        sums = np.zeros((segment[-1] + 1, BANDS))
        np.add.at(sums, segment[is_phone], without_phones(bands[frames], posteriors[frames]))
        counts = np.bincount(segment[is_phone], minlength=len(sums))[:, None]
        vectors = sums / (counts + _PRIOR_FRAMES) / np.sqrt(BANDS)
        labels[is_speech] = by_first_frame(ward_clusters(vectors, count))[segment]
    return labels
