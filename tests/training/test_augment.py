import numpy as np
import pytest

from phonerec.features.cmvn import cmvn_stats
from phonerec.training.augment import MaskOptions, SpeedVersion, at_speed, masked, random_version, stretched


def test_speed_changes_length_and_pitch_and_labels_follow():
    faster = at_speed(np.sin(2 * np.pi * 0.05 * np.arange(11_000)), 1.1)
    assert len(faster) == 10_000 and abs(np.fft.rfft(faster)).argmax() == 550
    assert stretched(np.repeat([7, 8], [4, 8]), 9).tolist() == [7] * 3 + [8] * 6


@pytest.mark.parametrize("per_utterance", [0, 1])
def test_a_random_version_has_one_of_the_speeds_and_the_chosen_cmvn(per_utterance):
    rng = np.random.default_rng(0)
    versions, expected = [], {}
    for length in 10, 20:
        features = {key: np.float32(rng.normal(mean, 2, (length, 3))) for key, mean in (("a", 0), ("b", 5))}
        speakers_frames = np.vstack(list(features.values()))
        versions.append(SpeedVersion(features, {"a": "s", "b": "s"}, {"s": cmvn_stats(speakers_frames)}))
        basis = features["a"] if per_utterance else speakers_frames
        expected[length] = (features["a"] - basis.mean(axis=0)) / basis.std(axis=0)
    draws = [random_version(versions, "a", np.array([7, 8]), per_utterance, rng) for _ in range(10)]
    assert {len(frames) for frames, _ in draws} == {10, 20}
    for frames, labels in draws:
        assert frames == pytest.approx(expected[len(frames)], abs=1e-5)
        assert np.array_equal(labels, np.repeat([7, 8], len(frames) // 2))


def test_masks_blank_whole_bands_and_frames_of_a_copy():
    rng = np.random.default_rng(0)
    frames = np.ones((200, 40), np.float32)
    blanked = np.array([masked(frames, MaskOptions(1, 6, 0.5, 20), rng) == 0 for _ in range(300)])
    bands, times = blanked.all(axis=1), blanked.all(axis=2)
    assert (blanked == bands[:, None] | times[:, :, None]).all() and frames.all()
    assert (bands.sum(1).max(), times.sum(1).max()) == (6, 20)
    assert bands.sum(1).mean() == pytest.approx(3, abs=0.4)
