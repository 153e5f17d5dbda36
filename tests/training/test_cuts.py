import numpy as np
import pytest

from phonerec.features.whisper_mel import SHIFT, WINDOW, num_frames
from phonerec.models.transitions import Segments
from phonerec.training.cuts import (
    PAUSE,
    CutOptions,
    Edit,
    Utterance,
    edited_labels,
    edited_samples,
    random_edits,
)
from phonerec.training.doubtful_frames import loud_frames

# Three words of a consonant, a vowel and a consonant. Each phone is a tone of its own.
BOUNDS = 10 + np.cumsum([0, 8, 12, 9, 7, 14, 8, 10, 11, 9])
HERTZ = np.arange(1, 10) * 400
UTTERANCE = Utterance(
    Segments(np.arange(2, 11), BOUNDS[:-1], BOUNDS[1:]), np.repeat(range(3), 3), np.tile([0.0, 1, 0], 3)
)
PHONE_OF_FRAME = np.repeat([-1, *range(9), -1], np.diff([0, *BOUNDS, 120]))


def tones():
    phones = PHONE_OF_FRAME[((np.arange(120 * SHIFT) - (WINDOW - SHIFT) // 2) // SHIFT).clip(min=0)]
    return np.float32(1000 * (phones >= 0) * np.sin(np.cumsum(2 * np.pi * HERTZ[phones] / 16000)))


def test_an_edit_that_changes_nothing_gives_the_same_samples():
    samples = np.random.default_rng(0).normal(size=8000).astype(np.float32)
    edited = edited_samples(samples, [Edit(np.arange(40.0), np.ones(40))])
    assert num_frames(len(edited)) == 40 and edited[200:6400] == pytest.approx(samples[200:6400], abs=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_each_frame_of_a_cut_sounds_like_its_label_at_the_same_pitch(seed):
    edits = random_edits(UTTERANCE, 1500, CutOptions(held_share=0.1), np.random.default_rng(seed))
    samples, frames = edited_samples(tones(), edits), np.rint(np.concatenate([edit.frames for edit in edits]))
    phones = edited_labels(PHONE_OF_FRAME[:, None], frames.astype(int), [np.array([-1])])[:, 0]
    assert num_frames(len(samples)) == len(phones) >= 1500
    for frame in range(3, len(phones) - 3):
        if len(set(phones[frame - 3 : frame + 4])) == 1:
            spectrum = np.abs(np.fft.rfft(samples[SHIFT * frame :][:WINDOW]))
            assert 40 * spectrum.argmax() == (HERTZ[phones[frame]] if phones[frame] >= 0 else 0)


def test_the_shares_choose_words_splices_and_held_vowels():
    def strings(**shares):
        options = CutOptions(**{"phrase_share": 0, "splice_share": 0, "held_share": 0} | shares)
        edits = random_edits(UTTERANCE, 20_000, options, np.random.default_rng(0))
        spoken = (PHONE_OF_FRAME[np.rint(edit.frames[edit.frames != PAUSE]).astype(int)] for edit in edits)
        return {tuple(phones[np.diff(phones, prepend=-1) != 0].tolist()) for phones in spoken}

    assert strings() == {(0, 1, 2), (3, 4, 5), (6, 7, 8)} and strings(held_share=1) == {(1,), (4,), (7,)}
    assert len(strings(splice_share=1)) > 50 and max(map(len, strings(phrase_share=1))) == 9
    no_vowels = UTTERANCE._replace(weight=np.zeros(9))
    assert random_edits(no_vowels, 100, CutOptions(), np.random.default_rng(0)) == []


def test_a_pause_in_an_edit_passes_through_the_states_of_each_head():
    labels, frames = np.array([[10, 20], [11, 21]]), np.array([PAUSE] * 3 + [1, 1, 0])
    edited = edited_labels(labels, frames, [np.arange(3), np.array([-1])])
    assert edited.T.tolist() == [[0, 1, 2, 11, 11, 10], [-1, -1, -1, 21, 21, 20]]


def test_a_frame_is_loud_near_the_peak_unless_all_is_noise():
    def loud(decibels):
        return loud_frames(np.log(10) * np.repeat(decibels, 10)[:, None] / 10, 15)[::10].tolist()

    assert loud([20, 40, 50, 60]) == [False, False, True, True]
    assert loud([52, 53, 55, 60]) == [False] * 4 and loud([]) == []
