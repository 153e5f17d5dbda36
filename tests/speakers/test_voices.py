import numpy as np
import pytest

from phonerec.speakers.activity import ActivityOptions, recognised_speech
from phonerec.speakers.diarizer import NOBODY, with_pauses_bridged
from phonerec.speakers.voices import speakers_by_voice


def conversation(turns):
    """Log bands and posteriors. Each turn has 4 s of two phones, which differ far more than voices do."""
    rng = np.random.default_rng(0)
    phones, voices = rng.normal(0, 3, (6, 24)), rng.normal(0, 0.5, (3, 24))
    said = np.concatenate([rng.choice(rng.choice(np.arange(1, 6), 2), 400) for _ in turns])
    bands = phones[said] + voices[np.repeat(turns, 400)] + rng.normal(0, 1, (len(said), 24))
    return np.float32(bands), np.eye(6, dtype=np.float32)[said]


@pytest.mark.parametrize("turns", [[0] * 12, [0, 1] * 6, [0, 1, 2, 1, 0, 2] * 3])
def test_voices_are_found_whatever_they_say(turns):
    bands, posteriors = conversation(turns)
    for count in None, len(set(turns)):
        labels = speakers_by_voice(bands, posteriors, np.ones(len(bands), bool), count)
        assert np.array_equal(labels, np.repeat(turns, 400))


def test_speakers_beyond_those_that_can_be_told_apart_get_one_segment_each():
    bands, posteriors = conversation([0, 1] * 6)
    sizes = np.bincount(speakers_by_voice(bands, posteriors, np.ones(len(bands), bool), 4))
    assert sorted(sizes)[:2] == [200, 200] and len(sizes) == 4
    assert (speakers_by_voice(bands, posteriors, np.zeros(len(bands), bool), 4) == NOBODY).all()


def test_only_what_is_both_faint_and_indistinct_is_no_speech():
    clear, indistinct, pause = [0, 1, 0, 0], [0.1, 0.3, 0.3, 0.3], [1, 0, 0, 0]
    rows = [(10, clear), (0, pause), (10, indistinct), (0, pause), (5, clear), (0, pause), (5, indistinct)]
    levels, posteriors = (np.repeat(column, 100, axis=0) for column in zip(*rows, strict=True))
    is_speech = recognised_speech(np.tile(levels[:, None], 24), posteriors, ActivityOptions())
    assert is_speech[::100].tolist() == [True, False, True, False, True, False, False]


def test_a_pause_is_bridged_only_within_one_speakers_turn():
    labels = np.array([-1, 0, -1, 0, -1, 1, -1, -1, 1])
    assert with_pauses_bridged(labels, 2).tolist() == [-1, 0, 0, 0, -1, 1, -1, -1, 1]
