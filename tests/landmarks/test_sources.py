"""Landmarks from the reference, and from frame-level scores."""

import numpy as np
import pytest

from phonerec.landmarks.detector import Example, LandmarkDetector, are_correct
from phonerec.landmarks.oracle import corrupted_landmarks, dropped, mistaken, oracle_landmarks, shifted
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


def test_landmarks_are_corrupted_by_the_amounts_asked_for():
    rng = np.random.default_rng(0)
    starts = 10 * np.arange(1, 4001)
    marks = Landmarks(rng.integers(1, 4, 4000), starts, starts + 3, np.ones(4000))
    moved = shifted(marks, 2, rng)
    assert set(moved.start - marks.start) == {-2, 2} and (moved.end - moved.start == 3).all()
    assert len(dropped(marks, 0.25, rng).kind) == pytest.approx(3000, abs=100)
    assert (mistaken(marks, 0.1, [3, 1, 2], rng).kind != marks.kind).mean() == pytest.approx(0.1, abs=0.02)
    assert set(mistaken(marks, 1.0, [3, 1, 2], rng).kind[marks.kind == 1]) == {2, 3}


def test_each_corruption_takes_its_amount_in_its_own_unit():
    phones = Segments(np.array([1, 2]), np.array([20, 40]), np.array([40, 60]))

    def corrupted(change, amount):
        return corrupted_landmarks(phones, MEMBERS, [1, 2], change, amount, np.random.default_rng(0))

    narrowed = corrupted("narrowed", 10)
    assert (narrowed.start.tolist(), narrowed.end.tolist()) == ([29, 49], [31, 51])
    assert abs(corrupted("shifted", 30).start - [25, 45]).tolist() == [3, 3]
    assert corrupted("dropped", 0).kind.tolist() == [1, 2] and not len(corrupted("dropped", 100).kind)
    assert corrupted("wrong", 100).kind.tolist() == [2, 1]


def noisy_example(rng):
    """One source has the class plus noise that is correlated in time, and the other is noise alone."""
    reference = np.repeat(rng.integers(3, size=40), 8) == np.arange(3)[:, None]
    noise = np.repeat(rng.normal(size=(3, 80)), 4, axis=1)
    return Example(np.stack([2.0 * reference + noise, rng.normal(size=reference.shape)], axis=2), reference)


def test_the_detector_trusts_the_right_source_and_its_confidence_holds_on_new_speech():
    rng = np.random.default_rng(0)
    detector = LandmarkDetector.fit([noisy_example(rng) for _ in range(60)], [0, 1, 2], 0.5)
    assert (detector.frame_weights[:, 0] > 1.5).all() and (abs(detector.frame_weights[:, 1]) < 0.1).all()
    detector = LandmarkDetector.from_arrays(detector.to_arrays())
    examples = [noisy_example(rng) for _ in range(60)]
    detections = [(detector.detect(scores), reference) for scores, reference in examples]
    confidence = np.concatenate([marks.confidence for marks, _ in detections])
    rows = [(reference, row) for marks, reference in detections for row in zip(*marks, strict=True)]
    is_correct = np.array([reference[kind, start:end].all() for reference, (kind, start, end, _) in rows])
    assert (is_correct == np.concatenate([are_correct(*pair) for pair in detections])).all()
    assert calibration_error(confidence, is_correct) < 8
    assert is_correct[confidence > 0.8].mean() > 0.85 > 0.55 > is_correct[confidence < 0.5].mean()
    assert not len(detector.detect(np.empty((3, 0, 2))).kind)
