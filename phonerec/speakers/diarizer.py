"""Who speaks when in one recording: change detection, clustering, merging and Viterbi resegmentation."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, runs
from phonerec.base.option import group, option
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.rttm import Turn
from phonerec.models.gmm import Gmms
from phonerec.speakers.activity import bridged, viterbi_labels
from phonerec.speakers.changes import ChangeOptions, delta_bic, moments, speaker_changes
from phonerec.speakers.clustering import Background, ClusterOptions, cluster
from phonerec.speakers.front_end import speaker_features

NOBODY = -1  # the label of a frame without speech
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
    resegmentations: int = option(2, "iterations of Viterbi resegmentation with the speakers' GMMs", least=0)
    turn_penalty: float = option(
        100.0, "log-likelihood that a change of speaker costs in resegmentation", least=0
    )


def divergence(one: Floats, other: Floats) -> float:
    """The distance of two full-covariance Gaussians, from their `moments`: ΔBIC, normalised for size."""
    return float(delta_bic(one, other, 1.0) * (1 / one[0, 0] + 1 / other[0, 0]))


def _similar_merged(bands: Floats, labels: Ints, least_divergence: float) -> Ints:
    """The frames' `labels`, after merging the closest clusters until all differ by `least_divergence`.

    The BIC alone splits a voice: the gain grows with its frames, and eq. 3's penalty only with their log.
    """
    clusters = {label: moments(bands[labels == label]) for label in np.unique(labels).tolist()}
    divergences = {(a, b): divergence(clusters[a], clusters[b]) for a, b in combinations(clusters, 2)}
    while least_divergence and divergences and min(divergences.values()) < least_divergence:
        kept, merged = min(divergences, key=divergences.__getitem__)
        clusters[kept] += clusters.pop(merged)
        labels = np.where(labels == merged, kept, labels)
        divergences = {
            (a, b): divergence(clusters[a], clusters[b]) if kept in (a, b) else divergences[a, b]
            for a, b in combinations(clusters, 2)
        }
    return labels


def by_first_frame(labels: Ints) -> Ints:
    """The labels renumbered from 0, in the order of their first frames."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def _is_one_speaker(labels: Ints) -> bool:
    return not np.ptp(labels)


def _segment_starts(speech_bands: Floats, is_speech: Array, options: DiarizerOptions) -> list[int]:
    """Where segments start among the frames of speech: after each long pause, and at each speaker change."""
    speech_before = np.append(0, is_speech.cumsum())  # frames of speech before each frame
    starts = []
    for start, end in runs(bridged(is_speech, round(options.longest_pause / FRAME_SHIFT))):
        first, last = speech_before[start], speech_before[end]
        changes = speaker_changes(speech_bands[first:last], options.changes)
        starts += [first + change for change in (0, *changes)]
    return starts


class Diarizer:
    """Segments and clusters one recording, from its log mel `bands` (frames x bands) and a mask of speech.

    Its methods give a label for each frame: a number from 0 for speech, and NOBODY for the rest.
    """

    def __init__(
        self, bands: Floats, is_speech: Array, options: DiarizerOptions, least_segments: int = 0
    ) -> None:
        """If fewer than `least_segments` are found, the speech is also cut evenly, a second apart or more."""
        self._is_speech = is_speech
        self._options = options
        self._cache: dict[bytes, Ints] = {}  # by clustering, which several BIC weights may share
        # These arrays hold only the frames of speech.
        self._bands = bands[is_speech]
        starts = _segment_starts(self._bands, is_speech, options)
        if 0 < len(starts) < least_segments:
            size = max(len(self._bands) // least_segments, round(1 / FRAME_SHIFT))
            starts = sorted({*starts, *range(0, len(self._bands) - size + 1, size)})
        self._segment_of_frame = np.searchsorted(starts, np.arange(len(self._bands)), "right") - 1
        if starts:
            self._features = speaker_features(self._bands)
            self._background = Background(self._features, options.clusters)
            self._hierarchy = cluster(np.split(self._features, starts[1:]), self._background)

    def _on_all_frames(self, speech_labels: Ints) -> Ints:
        labels = np.full(len(self._is_speech), NOBODY, np.int32)
        labels[self._is_speech] = speech_labels
        return labels

    def segments(self) -> Ints:
        """The change detector's segments, each with a label of its own."""
        return self._on_all_frames(self._segment_of_frame)

    def _resegmented(self, labels: Ints) -> Ints:
        """The labels of a Viterbi pass with a MAP-adapted GMM for each speaker."""
        statistics = (self._background.sums(self._features[labels == label]) for label in np.unique(labels))
        speakers = Gmms.joined(list(map(self._background.model, statistics)))
        return viterbi_labels(speakers.score(self._features), self._options.turn_penalty)

    def _refined(self, labels: Ints) -> Ints:
        """The labels of the frames of speech, after merging and resegmentation."""
        labels = _similar_merged(self._bands, labels, self._options.least_divergence)
        # With one voice the background model is its own, and any split looks as good as a true one.
        merged_further = _similar_merged(self._bands, labels, self._options.lone_divergence)
        if _is_one_speaker(merged_further):
            return merged_further
        for _ in range(self._options.resegmentations):
            labels = self._resegmented(labels)
        return labels

    def exactly(self, count: int) -> Ints:
        """As `speakers`, where their number is known. There are fewer only if there are too few segments."""
        if not len(self._segment_of_frame):
            return self.segments()
        levels = self._hierarchy.clusters
        labels = levels[min(count, len(levels)) - 1][self._segment_of_frame]
        for _ in range(self._options.resegmentations):
            moved = self._resegmented(labels)
            if len(np.unique(moved)) < len(np.unique(labels)):
                break
            labels = moved
        return self._on_all_frames(by_first_frame(labels))

    def speakers(self, bic_weight: float) -> Ints:
        """The speakers, numbered in the order in which they first speak. `bic_weight` is λ of eq. 3."""
        if not len(self._segment_of_frame):
            return self.segments()
        clusters = self._hierarchy.best(bic_weight)
        key = clusters.tobytes()
        if key not in self._cache:
            labels = self._refined(clusters[self._segment_of_frame])
            self._cache[key] = self._on_all_frames(by_first_frame(labels))
        return self._cache[key]


def label_runs(labels: Ints) -> Ints:
    """Runs of equal labels, but for NOBODY's, as rows of (first frame, the frame past the last, label)."""
    edges = np.flatnonzero(np.diff(labels, prepend=NOBODY - 1, append=NOBODY - 1))
    rows = np.column_stack([edges[:-1], edges[1:], labels[edges[:-1]]])
    return rows[rows[:, 2] != NOBODY]


def with_pauses_bridged(labels: Ints, longest: int) -> Ints:
    """The frames' labels, with each pause of under `longest` frames within one speaker's turn filled."""
    filled = labels.copy()
    for (_, end, label), (start, _, following) in pairwise(label_runs(labels).tolist()):
        if label == following and start - end < longest:
            filled[end:start] = label
    return filled


def turns_of(
    rows: Ints, prefix: str, seconds: Callable[[int], float] = lambda frame: frame * FRAME_SHIFT
) -> list[Turn]:
    """The rows of `label_runs` as turns. A speaker's name is `prefix` and a number from 1."""
    return [
        Turn(seconds(start), seconds(end), f"{prefix}{label + 1:02}") for start, end, label in rows.tolist()
    ]
