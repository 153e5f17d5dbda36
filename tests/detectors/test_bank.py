import numpy as np
import pytest

from phonerec.base.arrays import offsets
from phonerec.detectors.bank import DetectorBank, segments_for_detectors
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import Segments, monophone_transitions

TARGET, ANTI = np.array([10.0, 20, 30]), np.array([-10.0, -25, -40])


@pytest.fixture
def bank(tmp_path):
    means = np.concatenate([TARGET, ANTI, ANTI, TARGET])[:, None]
    gmms = Gmms.from_moments(offsets([1] * 12), np.ones(12), means, np.ones_like(means))
    bank = DetectorBank(["up", "down"], monophone_transitions(4, 3), gmms, np.array([0.3, 0.7]))
    bank.save(tmp_path / "b.npz")
    return DetectorBank.load(tmp_path / "b.npz")


def test_both_models_are_scored_on_one_state_sequence(bank):
    frames, states = np.array([10.0, 10, 20, 30, -10, -25, -25, -40]), [0, 0, 1, 2, 0, 1, 1, 2]
    scores = bank.score(frames[:, None])
    ratios = 0.5 * ((frames[:, None] - ANTI) ** 2 - (frames[:, None] - TARGET) ** 2)
    on_path = ratios[np.arange(8), states]
    assert scores.state_llr == pytest.approx(np.hstack([ratios, -ratios]), rel=1e-4, abs=1e-3)
    assert scores.llr == pytest.approx(np.stack([on_path, -on_path], axis=1), rel=1e-4)
    assert scores.detected.tolist() == [[1, 0]] * 4 + [[0, 1]] * 4


def test_within_given_segments_a_detector_keeps_to_one_model(bank):
    frames = np.array([10.0, -10, 20, 30, 30, -10, -25, -40])[:, None]
    scores, states = bank.score(frames, np.array([0, 5, 8])), [0, 0, 1, 2, 2, 0, 1, 2]
    assert scores.detected.tolist() == [[1, 0]] * 5 + [[0, 1]] * 3
    assert scores.llr[:, 0] == pytest.approx(scores.state_llr[np.arange(8), states])


@pytest.mark.parametrize("length", [0, 1, 2])
def test_utterances_shorter_than_the_models(bank, length):
    llr = bank.score(np.ones((length, 1))).llr
    assert llr.shape == (length, 2) and np.isfinite(llr).all()


def test_a_phone_trains_the_target_of_its_attributes_and_the_anti_of_the_rest():
    has = np.array([[False, False], [True, False], [False, True]])
    examples = segments_for_detectors(Segments(np.array([1, 2]), np.array([0, 4]), np.array([4, 9])), has)
    assert list(zip(*examples, strict=True)) == [(1, 0, 4), (4, 0, 4), (2, 4, 9), (3, 4, 9)]
