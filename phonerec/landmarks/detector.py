"""Landmarks from frame-level scores, each with the calibrated probability that it is correct."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, int32, runs
from phonerec.io.npz import Arrays
from phonerec.landmarks.oracle import PAPERS_WIDTH, central
from phonerec.landmarks.penalty import Landmarks
from phonerec.scoring.calibration import fit_logistic, log_odds, probability


class Example(NamedTuple):
    """One utterance to fit the detector on."""

    scores: Floats  # log odds, classes x frames x sources
    reference: Array  # classes x frames: whether the aligned phone is in the class


def stacked_scores(posteriors: Sequence[Floats], ratios: Floats) -> Floats:
    """The detector's input: log odds, classes x frames x sources.

    The sources are each stream of class `posteriors`, then the attribute detectors' log-likelihood `ratios`.
    All are frames x classes.
    """
    return np.stack([*map(log_odds, posteriors), ratios], axis=2).transpose(1, 0, 2)


def _landmark_sums(values: Array, landmarks: Landmarks) -> Floats:
    """For each landmark, the sum of `values` (classes x frames) over its frames, in the row of its class."""
    totals = np.pad(values.cumsum(axis=1, dtype=np.float64), [(0, 0), (1, 0)])
    return totals[landmarks.kind, landmarks.end] - totals[landmarks.kind, landmarks.start]


def are_correct(landmarks: Landmarks, reference: Array) -> Array:
    """For each landmark, whether `reference` (classes x frames) has its class at every one of its frames."""
    return _landmark_sums(reference, landmarks) == landmarks.end - landmarks.start


def _frame_odds(frame_weights: Floats, scores: Floats) -> Floats:
    """Log odds, classes x frames: each class's logistic regression over the sources."""
    return np.einsum("cts,cs->ct", scores, frame_weights[:, :-1]) + frame_weights[:, -1:]


def _candidates(odds: Floats, width: float) -> tuple[Landmarks, Floats]:
    """A landmark in the middle of each run of frames with positive log `odds` (classes x frames).

    Also the features of their confidence, landmarks x 2: the log odds that no frame is wrong, were the frames
    independent, and the log length of the run.
    """
    runs_by_class = [runs(row > 0) for row in odds]
    start, end = int32(list(chain.from_iterable(runs_by_class))).reshape(-1, 2).T
    kind = int32(np.repeat(np.arange(len(odds)), list(map(len, runs_by_class))))
    landmarks = Landmarks(kind, *central(start, end, width), np.ones(len(kind), np.float32))
    all_frames_correct = np.exp(-_landmark_sums(np.logaddexp(0, -odds), landmarks))
    return landmarks, np.column_stack([log_odds(all_frames_correct), np.log(end - start)])


@dataclass(frozen=True)
class LandmarkDetector:
    """Two logistic regressions: one fuses the sources at each frame, and one gives a landmark's confidence.

    Its methods take `scores` as log odds, classes x frames x sources. Its field names are keys of .npz files.
    """

    kinds: Ints  # the rows of Classes.members that it detects
    frame_weights: Floats  # classes x (sources + 1); the last is the bias
    confidence_weights: Floats  # for the two features of `_candidates`, and the bias
    width: float  # a landmark's share of its run of frames

    @classmethod
    def fit(cls, examples: Sequence[Example], kinds: Sequence[int], width: float) -> "LandmarkDetector":
        scores = np.concatenate([example.scores for example in examples], axis=1)
        reference = np.concatenate([example.reference for example in examples], axis=1)
        frame_weights = np.array(list(map(fit_logistic, scores, reference)))

        features, is_correct = [], []
        for example in examples:
            landmarks, landmark_features = _candidates(_frame_odds(frame_weights, example.scores), width)
            features.append(landmark_features)
            is_correct.append(are_correct(landmarks, example.reference))
        confidence_weights = fit_logistic(np.concatenate(features), np.concatenate(is_correct))
        return cls(int32(kinds), frame_weights, confidence_weights, width)

    @classmethod
    def plain(cls, kinds: Sequence[int]) -> "LandmarkDetector":
        """An unfitted detector, which takes one stream of posteriors as they are and ignores the ratios."""
        return cls(int32(kinds), np.tile([1.0, 0, 0], (len(kinds), 1)), np.array([1.0, 0, 0]), PAPERS_WIDTH)

    def tracks(self, scores: Floats) -> Floats:
        """The probability of each class at each frame, classes x frames."""
        return probability(_frame_odds(self.frame_weights, scores))

    def detect(self, scores: Floats) -> Landmarks:
        """The landmarks of one utterance, sorted by their first frames."""
        candidates, features = _candidates(_frame_odds(self.frame_weights, scores), self.width)
        confidence = probability(features @ self.confidence_weights[:-1] + self.confidence_weights[-1])
        landmarks = Landmarks(self.kinds[candidates.kind], candidates.start, candidates.end, confidence)
        return landmarks.only(np.argsort(candidates.start, kind="stable"))

    def to_arrays(self) -> Arrays:
        return {name: np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "LandmarkDetector":
        return cls(
            arrays["kinds"], arrays["frame_weights"], arrays["confidence_weights"], float(arrays["width"])
        )
