"""Scoring landmarks against a reference alignment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats
from phonerec.landmarks.penalty import Landmarks
from phonerec.scoring.calibration import calibration_error


class Accuracy(NamedTuple):
    landmarks: int
    precision: float  # in percent
    calibration_error: float  # the expected calibration error of the confidences, in percent


def _accuracy(confidence: Floats, is_correct: Array) -> Accuracy:
    precision = 100 * int(is_correct.sum()) / max(len(is_correct), 1)
    return Accuracy(len(is_correct), precision, calibration_error(confidence, is_correct))


def accuracy_by_class(
    utterances: Sequence[Landmarks], are_correct: Sequence[Array]
) -> tuple[dict[int, Accuracy], Accuracy]:
    """The accuracy of each class that has landmarks, and that of all together.

    `are_correct` has, for each utterance, a boolean for each of its landmarks.
    """
    kinds = np.concatenate([landmarks.kind for landmarks in utterances])
    confidence = np.concatenate([landmarks.confidence for landmarks in utterances])
    is_correct = np.concatenate(are_correct)
    by_class = {
        kind: _accuracy(confidence[kinds == kind], is_correct[kinds == kind])
        for kind in np.unique(kinds).tolist()
    }
    return by_class, _accuracy(confidence, is_correct)
