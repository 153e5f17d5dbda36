import numpy as np
import pytest
from scipy.signal import correlate, welch

from phonerec.training.augment import MaskOptions, masked, with_silence
from phonerec.training.conditions import (
    ConditionOptions,
    corrupted,
    in_room,
    room_response,
    through_mp3,
    through_telephone,
    with_noise,
)

NOISE = np.float32(np.random.default_rng(0).normal(0, 1000, 32000))


def decibels(samples):
    return 10 * np.log10(np.mean(np.square(samples, dtype=float)))


@pytest.mark.parametrize(
    "channel",
    [through_telephone, lambda x: through_mp3(x, 0.9), lambda x: in_room(x, np.random.default_rng(1))],
    ids=["telephone", "mp3", "room"],
)
def test_no_channel_moves_the_speech_in_time(channel):
    changed = channel(NOISE)
    assert len(changed) == len(NOISE) and not np.allclose(changed, NOISE, atol=10)
    assert correlate(changed, NOISE).argmax() == len(NOISE) - 1


def test_the_telephone_passes_its_band_alone():
    hertz, power = welch(through_telephone(NOISE), 16000)
    gains = 10 * np.log10(np.interp([60, 1000, 3000, 5000], hertz, power / welch(NOISE, 16000)[1]))
    assert gains[0] < -20 and np.abs(gains[1:3]).max() < 1 and gains[3] < -40


def test_a_room_decays_as_asked():
    response = room_response(0.6, 5.0, np.random.default_rng(0))
    assert 10 * np.log10(np.sum(response[1:] ** 2)) == pytest.approx(-5, abs=0.01)
    assert decibels(response[800:2400]) - decibels(response[5600:7200]) == pytest.approx(30, abs=1.5)


def test_noise_is_added_at_its_ratio():
    added = with_noise(NOISE, NOISE[::-1] / 7, 10, np.mean(NOISE**2)) - NOISE
    assert decibels(NOISE) - decibels(added) == pytest.approx(10, abs=0.01)


def test_babble_is_several_voices_that_are_equally_loud():
    time = np.arange(len(NOISE)) / 16000
    hertz = iter(range(500, 5000, 500))

    def voice(count, rng):
        return np.float32(rng.uniform(1, 100) * np.sin(2 * np.pi * next(hertz) * time))

    options = ConditionOptions((1.0,), 0, 1, 1, least_snr=10, most_snr=10, telephone_share=0, silence_share=0)
    added = corrupted(NOISE, options, None, np.random.default_rng(0), voice).samples - NOISE
    peaks = np.abs(np.fft.rfft(added))[1000:10000:1000]
    voices = peaks[peaks > peaks.max() / 100]
    assert 3 <= len(voices) <= 8 and voices == pytest.approx(voices[0], rel=0.01)
    assert decibels(NOISE) - decibels(added) == pytest.approx(10, abs=0.01)


def test_added_silence_is_counted_in_frames():
    options = ConditionOptions((1.0,), room_share=0, noise_share=0, telephone_share=0, silence_share=1)
    samples, before, after = corrupted(NOISE, options, None, np.random.default_rng(0))
    assert min(before, after) >= 3 and np.array_equal(samples, np.pad(NOISE, (160 * before, 160 * after)))


@pytest.mark.parametrize("length", [0, 1, 500])
def test_every_condition_takes_short_and_silent_audio(length):
    options = ConditionOptions((1.1,), 1, 1, 0, 0, 0, 0, 1, 1, silence_share=0)
    assert np.isfinite(
        corrupted(np.zeros(length, np.float32), options, None, np.random.default_rng(0))[0]
    ).all()


def test_silence_is_stretched_or_added_to_the_labels():
    silence = np.arange(3)
    assert with_silence(np.array([0, 1, 2, 7, 8]), silence, 3, 3).tolist() == [
        0,
        0,
        1,
        1,
        2,
        2,
        7,
        8,
        0,
        1,
        2,
    ]
    assert with_silence(np.array([7, 0, 1, 2]), silence, 0, 0).tolist() == [7, 0, 1, 2]
    assert with_silence(np.array([], int), silence, 3, 3).tolist() == [0, 0, 1, 1, 2, 2]


def test_frequency_masks_leave_the_encoders_features_alone():
    frames = np.float32(np.random.default_rng(0).normal(size=(50, 20)))
    changed = masked(frames, MaskOptions(9, 4, 0, 0, 0.5), np.random.default_rng(0), first_band=8)
    assert np.array_equal(changed[:, :8], frames[:, :8]) and (changed[:, 8:] == 0).all(axis=0).any()
