"""Who speaks when in one recording: changes, clusters, and two steps that mend the clusters."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, runs
from phonerec.base.option import group, option
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.rttm import Turn
from phonerec.models.gmm import Gmms
from phonerec.speakers.activity import bridged, sticky_labels
from phonerec.speakers.changes import ChangeOptions, delta_bic, moments, speaker_changes
from phonerec.speakers.clustering import Background, ClusterOptions, cluster
from phonerec.speakers.front_end import speaker_features

NOBODY = -1
BIC_WEIGHT = 0.7  # without a dev set to choose by


@dataclass(frozen=True)
class DiarizerOptions:
    longest_pause: float = option(3.0, "seconds; changes are looked for across shorter pauses", least=0)
    changes: ChangeOptions = group(ChangeOptions(), "change")
    clusters: ClusterOptions = group(ClusterOptions())
    least_divergence: float = option(
        1.0, "clusters that differ by less are one speaker; 0 is the paper's", least=0
    )
    lone_divergence: float = option(2.5, "if all differ by less, the recording has one speaker", least=0)
    resegmentations: int = option(2, "times that the speakers' models choose their frames again", least=0)
    turn_penalty: float = option(100.0, "log-likelihood that a change of speaker costs there", least=0)


def divergence(one: Floats, other: Floats) -> float:
    """Of two full-covariance Gaussians, from their moments: their BIC difference, freed of their sizes."""
    return float(delta_bic(one, other, 1.0) * (1 / one[0, 0] + 1 / other[0, 0]))


def _without_twins(bands: Floats, labels: Ints, least: float) -> Ints:
    """The gain from splitting a voice grows with its frames, and eq. 3's penalty only with their log."""
    parts = {label: moments(bands[labels == label]) for label in np.unique(labels).tolist()}
    gaps = {(a, b): divergence(parts[a], parts[b]) for a, b in combinations(parts, 2)}
    while least and gaps and min(gaps.values()) < least:
        kept, merged = min(gaps, key=gaps.__getitem__)
        parts[kept] += parts.pop(merged)
        labels = np.where(labels == merged, kept, labels)
        gaps = {
            (a, b): divergence(parts[a], parts[b]) if kept in (a, b) else gaps[a, b]
            for a, b in combinations(parts, 2)
        }
    return labels


def _by_first_frame(labels: Ints) -> Ints:
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


class Diarizer:
    """Its labels have a number from 0 for each frame of speech, and NOBODY for the rest."""

    def __init__(self, bands: Floats, is_speech: Array, options: DiarizerOptions) -> None:
        self._is_speech, self._options = is_speech, options
        self._bands, self._known = bands[is_speech], dict[bytes, Ints]()
        before, cuts = np.append(0, is_speech.cumsum()), []
        for start, end in runs(bridged(is_speech, round(options.longest_pause / FRAME_SHIFT))):
            changes = speaker_changes(self._bands[before[start] : before[end]], options.changes)
            cuts += [before[start] + change for change in (0, *changes)]
        self._segment = np.searchsorted(cuts, np.arange(len(self._bands)), "right") - 1
        if cuts:
            self._frames = speaker_features(self._bands)
            self._background = Background(self._frames, options.clusters)
            self._hierarchy = cluster(np.split(self._frames, cuts[1:]), self._background)

    def _spread(self, labels: Ints) -> Ints:
        every = np.full(len(self._is_speech), NOBODY, np.int32)
        every[self._is_speech] = labels
        return every

    def segments(self) -> Ints:
        """Those of the change detector."""
        return self._spread(self._segment)

    def _resegmented(self, labels: Ints) -> Ints:
        parts = (self._background.sums(self._frames[labels == label]) for label in np.unique(labels))
        speakers = Gmms.joined(list(map(self._background.model, parts)))
        return sticky_labels(speakers.score(self._frames), self._options.turn_penalty)

    def speakers(self, bic_weight: float) -> Ints:
        """Numbered in the order in which they first speak."""
        if not len(self._segment):
            return self.segments()
        clusters = self._hierarchy.best(bic_weight)
        if (name := clusters.tobytes()) not in self._known:
            labels = _without_twins(self._bands, clusters[self._segment], self._options.least_divergence)
            # With one voice the background model is its own, and any split looks as good as a true one.
            if not np.ptp(lone := _without_twins(self._bands, labels, self._options.lone_divergence)):
                labels = lone
            for _ in range(self._options.resegmentations if np.ptp(labels) else 0):
                labels = self._resegmented(labels)
            self._known[name] = self._spread(_by_first_frame(labels))
        return self._known[name]


def label_runs(labels: Ints) -> Ints:
    """Rows of (first frame, the frame past the last, label), without NOBODY's."""
    edges = np.flatnonzero(np.diff(labels, prepend=NOBODY - 1, append=NOBODY - 1))
    rows = np.column_stack([edges[:-1], edges[1:], labels[edges[:-1]]])
    return rows[rows[:, 2] != NOBODY]


def turns_of(rows: Ints, prefix: str) -> list[Turn]:
    """From `label_runs`. Speakers are named with the prefix and a number from 1."""
    return [
        Turn(start * FRAME_SHIFT, end * FRAME_SHIFT, f"{prefix}{label + 1:02}")
        for start, end, label in rows.tolist()
    ]
