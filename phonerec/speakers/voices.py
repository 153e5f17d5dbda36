"""Who speaks when, by a speaker embedding: agglomerative clustering, and then merging and resegmentation.

All of it works on blocks of a tenth of a second. An embedding is a mean over frames, so blocks simply add up.
"""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32, int32
from phonerec.speakers.diarizer import NOBODY, by_first_frame

BLOCK = 10  # frames
_SEGMENT = 100  # frames of phones that are clustered as one
_MOST_SEGMENTS = 3000  # the distances of all pairs are held in memory
_FIRST_CLUSTERS = 12
_SAME_VOICE = 0.71  # the cosine of two clusters' means, from which they are merged
_LEAST_FRAMES = 250  # of phones, for a speaker
_CHANGE_COST, _PAUSE_CHANGE_COST = 8.0, 3.0  # log-likelihoods
_PAUSE = 20  # frames
_ROUNDS = 2
_CHANCE = 1.4  # the variance of a second's mean in each dimension, raised since a cluster picks its seconds


class Blocks(NamedTuple):
    sums: Floats  # blocks x dimensions: of the embeddings of their frames of phones
    counts: Array  # of those frames

    def by_label(self, labels: Ints) -> "Blocks":
        sums = np.zeros((labels.max() + 1, self.sums.shape[1]))
        np.add.at(sums, labels, self.sums)
        return Blocks(sums, np.bincount(labels, self.counts))

    @property
    def means(self) -> Floats:
        return self.sums / self.counts[:, None]


def _renumbered(labels: Ints) -> Ints:
    return np.unique(labels, return_inverse=True)[1]


def _segments(blocks: Blocks, after_pause: Array) -> Ints:
    """A label for each block. The speech between two pauses is cut evenly."""
    size = max(_SEGMENT, blocks.counts.sum() / _MOST_SEGMENTS)
    stretch = np.cumsum(after_pause) - 1
    totals = np.bincount(stretch, blocks.counts)
    pieces = np.maximum(np.rint(totals / size), 1)
    before = blocks.counts.cumsum() - blocks.counts - (totals.cumsum() - totals)[stretch]
    return _renumbered((pieces.cumsum() - pieces)[stretch] + before * pieces[stretch] // totals[stretch])


def _first_clusters(segments: Blocks, count: int) -> Ints:
    """A label for each segment. Ward's method places the longest, and the others join the nearest."""
    from scipy.cluster.hierarchy import fcluster, linkage  # slow to import

    longest = np.argsort(-segments.counts, kind="stable")[:_MOST_SEGMENTS]
    longest = longest[segments.counts[longest] >= _SEGMENT / 2]
    if len(longest) < 2:
        return np.zeros(len(segments.counts), int)
    labels = fcluster(linkage(segments.means[longest], "ward"), count, "maxclust") - 1
    means = Blocks(*(column[longest] for column in segments)).by_label(labels).means
    return _renumbered((segments.means @ means.T - np.square(means).sum(axis=1) / 2).argmax(axis=1))


def _viterbi(scores: Floats, costs: Floats) -> Ints:
    """A label for each row of `scores`, where a change before row t costs `costs[t]`."""
    totals = scores.astype(np.float64)
    for row in range(1, len(totals)):
        totals[row] += np.maximum(totals[row - 1], totals[row - 1].max() - costs[row])
    labels, switch = totals.argmax(axis=1), totals.max(axis=1)
    for row in range(len(totals) - 1, 0, -1):
        if totals[row - 1, labels[row]] >= switch[row - 1] - costs[row]:
            labels[row - 1] = labels[row]
    return labels


def _resegmented(blocks: Blocks, means: Floats, after_pause: Array) -> Ints:
    """Each speaker is a Gaussian, with unit variance for a second's mean."""
    scores = (blocks.sums @ means.T - np.outer(blocks.counts, np.square(means).sum(axis=1) / 2)) / _SEGMENT
    return _renumbered(_viterbi(scores, np.where(after_pause, _PAUSE_CHANGE_COST, _CHANGE_COST)))


def _similarities(clusters: Blocks) -> Floats:
    """The cosines of the true means. A short cluster's own is lengthened by chance, which is taken off."""
    means = clusters.means
    squares = np.square(means).sum(axis=1)
    lengths = np.sqrt(
        np.maximum(squares - _CHANCE * means.shape[1] * _SEGMENT / clusters.counts, squares / 4)
    )
    return means @ means.T / np.outer(lengths, lengths) - 9 * np.eye(len(means))


def _merged(clusters: Blocks, count: int | None) -> Ints:
    """A new label for each. The most alike are merged, until all differ and are long enough.

    If that would leave fewer than `count`, the missing speakers are taken to have said little.
    """
    labels: Ints = np.arange(len(clusters.counts))
    while labels.max() >= (count or 1):
        merged = clusters.by_label(labels)
        similarities = _similarities(merged)
        if count and similarities.max() >= _SAME_VOICE:
            sizes = np.minimum.outer(merged.counts, merged.counts)
            one, other = np.unravel_index((sizes * (similarities >= _SAME_VOICE)).argmax(), sizes.shape)
        else:
            one, other = np.unravel_index(similarities.argmax(), similarities.shape)
        if similarities[one, other] < _SAME_VOICE:
            if merged.counts.min() < _LEAST_FRAMES:
                other = similarities[one := merged.counts.argmin()].argmax()
            elif not count:
                break
        labels = _renumbered(np.where(labels == one, other, labels))
    return labels


def _block_labels(blocks: Blocks, after_pause: Array, count: int | None) -> Ints:
    segment = _segments(blocks, after_pause)
    labels = _first_clusters(blocks.by_label(segment), max(_FIRST_CLUSTERS, 2 * (count or 0)))[segment]
    for _ in range(_ROUNDS):
        labels = _merged(blocks.by_label(labels), count)[labels]
        moved = _resegmented(blocks, blocks.by_label(labels).means, after_pause)
        labels = labels if count and moved.max() < labels.max() else moved
    return labels


def speakers_by_voice(blocks: Blocks, is_speech: Array, count: int | None) -> Ints:
    """A label for each frame of the mask `is_speech`, numbered in the order of their first."""
    in_speech = np.bincount(np.flatnonzero(is_speech) // BLOCK, minlength=len(blocks.counts))
    used = np.flatnonzero((blocks.counts > 0) & (in_speech > 0))
    labels = int32(np.where(is_speech, 0, NOBODY))
    if len(used):
        after_pause = np.diff(used, prepend=-np.inf) > _PAUSE / BLOCK
        of_block = _block_labels(Blocks(*(float32(column[used]) for column in blocks)), after_pause, count)
        nearest = np.searchsorted(BLOCK * (used[:-1] + used[1:] + 1) / 2, np.flatnonzero(is_speech), "right")
        labels[is_speech] = by_first_frame(of_block[nearest])
    return labels
