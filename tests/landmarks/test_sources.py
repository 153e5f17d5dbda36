"""Landmarks from the reference, and from evidence."""

import numpy as np
import pytest

from phonerec.landmarks.detector import Example, LandmarkDetector, are_right
from phonerec.landmarks.oracle import dropped, mistaken, oracle_landmarks, shifted
from phonerec.landmarks.penalty import Landmarks
from phonerec.models.transitions import Segments
from phonerec.scoring.calibration import calibration_error

MEMBERS = np.eye(4, dtype=bool)


def test_an_oracle_landmark_is_the_central_half_of_its_phone():
    phones = Segments(np.array([1, 2, 3, 2]), np.array([0, 8, 20, 23]), np.array([8, 20, 23, 24]))
    kind, start, end, confidence = oracle_landmarks(phones, MEMBERS, [1, 2])
    assert np.stack([kind, start, end]).T.tolist() == [[1, 2, 6], [2, 11, 17], [2, 23, 24]]
    assert confidence.tolist() == [1, 1, 1]
    assert oracle_landmarks(phones, MEMBERS, [3], width=1.0).start.tolist() == [20]


def test_landmarks_are_spoilt_by_the_amounts_asked_for():
    rng, starts = np.random.default_rng(0), 10 * np.arange(1, 4001)
    marks = Landmarks(rng.integers(1, 4, 4000), starts, starts + 3, np.ones(4000))
    moved = shifted(marks, 2, rng)
    assert set(moved.start - marks.start) == {-2, 2} and (moved.end - moved.start == 3).all()
    assert len(dropped(marks, 0.25, rng).kind) == pytest.approx(3000, abs=100)
    assert (mistaken(marks, 0.1, [3, 1, 2], rng).kind != marks.kind).mean() == pytest.approx(0.1, abs=0.02)
    assert set(mistaken(marks, 1.0, [3, 1, 2], rng).kind[marks.kind == 1]) == {2, 3}


def noisy_example(rng):
    """One source hears the class through noise that lasts, and the other hears nothing."""
    truth = np.repeat(rng.integers(3, size=40), 8) == np.arange(3)[:, None]
    noise = np.repeat(rng.normal(size=(3, 80)), 4, axis=1)
    return Example(np.stack([2.0 * truth + noise, rng.normal(size=truth.shape)], axis=2), truth)


def test_the_detector_trusts_the_right_source_and_its_confidence_holds_on_new_speech():
    rng = np.random.default_rng(0)
    detector = LandmarkDetector.fit([noisy_example(rng) for _ in range(60)], [0, 1, 2], 0.5)
    assert (detector.frame_weights[:, 0] > 1.5).all() and (abs(detector.frame_weights[:, 1]) < 0.1).all()
    detector = LandmarkDetector.from_arrays(detector.to_arrays())
    found = [
        (detector.detect(evidence), truth) for evidence, truth in (noisy_example(rng) for _ in range(60))
    ]
    confidence = np.concatenate([marks.confidence for marks, _ in found])
    right = np.array(
        [truth[k, a:b].all() for marks, truth in found for k, a, b, _ in zip(*marks, strict=True)]
    )
    assert (right == np.concatenate([are_right(*pair) for pair in found])).all()
    assert calibration_error(confidence, right) < 8
    assert right[confidence > 0.8].mean() > 0.85 > 0.55 > right[confidence < 0.5].mean()
    assert not len(detector.detect(np.empty((3, 0, 2))).kind)
