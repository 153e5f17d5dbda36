"""Landmarks from frame-level evidence, each with the calibrated probability that it is right."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, int32, runs
from phonerec.io.npz import Arrays
from phonerec.landmarks.oracle import PAPERS_WIDTH, central
from phonerec.landmarks.penalty import Landmarks
from phonerec.scoring.calibration import fit_odds, log_odds, probability


class Example(NamedTuple):
    evidence: Floats  # classes x frames x sources
    truth: Array  # classes x frames


def evidence(posteriors: Sequence[Floats], ratios: Floats) -> Floats:
    """From each stream's posteriors of the classes and the detectors' log ratios, all frames x classes."""
    return np.stack([*map(log_odds, posteriors), ratios], axis=2).transpose(1, 0, 2)


def _sums(rows: Array, landmarks: Landmarks) -> Floats:
    """Of each landmark's own row, over its frames."""
    totals = np.pad(rows.cumsum(axis=1, dtype=np.float64), [(0, 0), (1, 0)])
    return totals[landmarks.kind, landmarks.end] - totals[landmarks.kind, landmarks.start]


def are_right(landmarks: Landmarks, truth: Array) -> Array:
    """Whether the reference keeps to each at every frame."""
    return _sums(truth, landmarks) == landmarks.end - landmarks.start


def _candidates(odds: Floats, width: float) -> tuple[Landmarks, Floats]:
    """The middle of each stretch in which a class is likelier than not, and its cues for the confidence."""
    spans = [runs(row > 0) for row in odds]
    start, end = int32([span for own in spans for span in own]).reshape(-1, 2).T
    kind = int32(np.repeat(np.arange(len(odds)), list(map(len, spans))))
    landmarks = Landmarks(kind, *central(start, end, width), np.ones(len(kind), np.float32))
    # The log odds that no frame is wrong, were they independent; and how long the stretch was.
    doubt = _sums(np.logaddexp(0, -odds), landmarks)
    return landmarks, np.column_stack([log_odds(np.exp(-doubt)), np.log(end - start)])


@dataclass(frozen=True)
class LandmarkDetector:
    kinds: Ints  # the rows of Classes.members that it detects
    frame_weights: Floats  # classes x (sources + 1)
    confidence_weights: Floats
    width: float

    @staticmethod
    def _odds(frame_weights: Floats, evidence: Floats) -> Floats:
        return np.einsum("cts,cs->ct", evidence, frame_weights[:, :-1]) + frame_weights[:, -1:]

    @classmethod
    def fit(cls, examples: Sequence[Example], kinds: Sequence[int], width: float) -> "LandmarkDetector":
        frames, truth = (np.concatenate(part, axis=1) for part in zip(*examples, strict=True))
        frame_weights = np.array(list(map(fit_odds, frames, truth)))
        found = [_candidates(cls._odds(frame_weights, example.evidence), width) for example in examples]
        right = [are_right(marks, example.truth) for (marks, _), example in zip(found, examples, strict=True)]
        confidence_weights = fit_odds(np.concatenate([cues for _, cues in found]), np.concatenate(right))
        return cls(int32(kinds), frame_weights, confidence_weights, width)

    @classmethod
    def plain(cls, kinds: Sequence[int]) -> "LandmarkDetector":
        """Unfitted, for one stream of posteriors: it believes them, and passes over the ratios."""
        return cls(int32(kinds), np.tile([1.0, 0, 0], (len(kinds), 1)), np.array([1.0, 0, 0]), PAPERS_WIDTH)

    def tracks(self, evidence: Floats) -> Floats:
        """Classes x frames: the probability of each."""
        return probability(self._odds(self.frame_weights, evidence))

    def detect(self, evidence: Floats) -> Landmarks:
        """In the order of time."""
        found, cues = _candidates(self._odds(self.frame_weights, evidence), self.width)
        confidence = probability(cues @ self.confidence_weights[:-1] + self.confidence_weights[-1])
        landmarks = Landmarks(self.kinds[found.kind], found.start, found.end, confidence)
        return landmarks.only(np.argsort(found.start, kind="stable"))

    def to_arrays(self) -> Arrays:
        return {name: np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "LandmarkDetector":
        return cls(
            arrays["kinds"], arrays["frame_weights"], arrays["confidence_weights"], float(arrays["width"])
        )
