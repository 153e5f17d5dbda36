"""The shipped refiner and the cues that it learnt from, on a synthetic word whose times are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, lfilter

from phonerec.features.fine_bands import fine_bands
from phonerec.io.resampling import resample
from phonerec.io.sound import Sound
from phonerec.landmarks.cues import cued_boundaries
from phonerec.landmarks.stops import bursts
from phonerec.lang.boundary_types import BoundaryTypes
from phonerec.models.refiner import shipped_refiner
from phonerec.recognizer.refinement import Limits, Refining, refine
from phonerec.search.boundaries import Boundaries, PhoneTimes

RATE = 16000
SYMBOLS = ["", "a", "s", "t", "d", None]
TYPES = BoundaryTypes(SYMBOLS)


def word(vot, stop="t", seed=0):
    """[sata] with this voice onset time. Returns its samples, its phones and the time of its burst."""
    rng, time = np.random.default_rng(seed), np.arange(int(1.4 * RATE)) / RATE
    burst, onset = 0.73, 0.73 + max(vot, 0.012)

    def during(start, end, samples, level):
        return level * samples / samples.std() * np.clip(np.minimum(time - start, end - time) / 0.001, 0, 1)

    def voice(start, formants):
        samples = lfilter([1], [1, -0.9], np.diff(np.floor((time - start) * 140), prepend=0) > 0)
        for hertz in formants:
            samples = lfilter([1], [1, -1.92 * np.cos(2 * np.pi * hertz / RATE), 0.92], samples)
        return samples - samples.mean()

    def noise(low, high):
        return lfilter(*butter(2, [low, high], "band", fs=RATE), rng.normal(size=len(time)))

    samples = rng.normal(0, 3, len(time)) + during(0.3, 0.43, noise(4000, 7500), 700)
    samples += during(0.43, 0.6, voice(0.43, (700, 1200, 2600)), 3000)
    samples += during(burst, burst + 0.008, noise(1500, 7000), 900) + during(
        burst, onset, noise(1000, 5000), 250
    )
    samples += during(onset, 1.05, voice(onset, (700, 1200, 2600)), 3000)
    samples += during(burst + vot, burst, np.sin(2 * np.pi * 140 * time), 700)
    edges = np.array([0.3, 0.43, 0.6, onset, 1.05])
    phones = np.int32([SYMBOLS.index(symbol) for symbol in ("s", "a", stop, "a")])
    return np.float32(samples), PhoneTimes(phones, edges[:-1], edges[1:]), burst


def roughly(phones, errors=(-0.03, 0.02, -0.025, 0.02, -0.04)):
    return phones._replace(start=phones.start + errors[:-1], end=phones.end + errors[1:])


def refined(samples, phones, rate=RATE, limits=None):
    sound = Sound([resample(samples, RATE, rate)], rate)
    return refine(
        Refining(shipped_refiner(), TYPES), sound, phones, limits or Limits.within(phones, 0, sound.seconds)
    )


@pytest.mark.parametrize(("stop", "vot"), [("t", 0.07), ("t", 0.035), ("d", 0.015), ("d", -0.07)])
def test_it_finds_boundaries_and_landmarks(stop, vot):
    samples, true, burst = word(vot, stop)
    phones, stops = refined(samples, roughly(true))
    assert phones.start == pytest.approx(true.start, abs=0.008) and phones.end[-1] == pytest.approx(
        1.05, abs=0.02
    )
    assert stops.of(2)["burst"] == pytest.approx(burst, abs=0.003)
    assert stops.of(2)["vot"] == pytest.approx(vot, abs=0.006)
    assert (stops.of(2)["voiced_share"] > 0.4) == (vot < 0) and not any(map(stops.of, (0, 1, 3)))


def test_so_do_the_cues():
    samples, true, burst = word(0.06)
    cued = cued_boundaries(bands := fine_bands(samples), Boundaries.of(roughly(true)), TYPES)
    assert cued.seconds[:-1] == pytest.approx(true.start, abs=0.008)
    assert bursts(bands, cued, TYPES) == pytest.approx(
        [np.nan, np.nan, burst, np.nan], abs=0.003, nan_ok=True
    )


def test_a_stop_without_a_release_has_no_landmarks():
    samples, true, _ = word(0.06)
    samples[int(0.72 * RATE) :] = np.random.default_rng(0).normal(0, 3, len(samples) - int(0.72 * RATE))
    assert not refined(samples, true.only(slice(3))).stops.of(2)


def test_level_rate_and_the_seams_of_blocks_change_little():
    samples, true, _ = word(0.06)
    rough = roughly(true)
    alone = refined(samples, rough).phones
    assert refined(samples / 100, rough).phones.start == pytest.approx(alone.start, abs=2e-4)
    assert refined(samples, rough, 8000).phones.start[1:] == pytest.approx(alone.start[1:], abs=0.005)
    many = PhoneTimes(*map(np.concatenate, zip(*(rough.later(1.4 * n) for n in range(25)), strict=True)))
    whole = refined(np.tile(samples, 25), many).phones
    assert whole.start - 1.4 * np.arange(25).repeat(4) == pytest.approx(np.tile(alone.start, 25), abs=0.003)
    assert whole.touches_next.tolist() == [True, True, True, False] * 25


def test_digital_silence_is_no_edge_of_speech_unless_it_is_the_only_pause():
    samples, true, _ = word(0.06)
    for first in 0.18, 0.3:
        gated = samples * (np.arange(len(samples)) >= first * RATE)
        assert refined(gated, roughly(true)).phones.start[0] == pytest.approx(0.3, abs=0.008)
    vowel = samples * (np.abs(np.arange(len(samples)) / RATE - 0.515) < 0.08)
    phones = refined(vowel, roughly(true).only(slice(1, 2))).phones
    assert (phones.start[0], phones.end[0]) == pytest.approx((0.435, 0.595), abs=0.012)


def test_limits_hold_and_a_phone_of_no_known_class_stays():
    samples, true, _ = word(0.06)
    rough = roughly(true, (0.03, 0.02, -0.025, 0.02, -0.04))
    phones = refined(samples, rough, limits=Limits.within(rough, 0.32008, 1.02)).phones
    assert (phones.start[0], phones.end[-1]) == (0.32008, 1.02)
    cut = refined(samples[: int(0.95 * RATE)], rough._replace(end=rough.end.clip(max=0.95))).phones
    assert cut.end[-1] == 0.95
    phones = refined(samples, rough._replace(phone=np.int32([2, 5, 3, 1]))).phones
    assert phones.start[1:3] == pytest.approx(rough.start[1:3])


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.integers(1, 5), st.sampled_from([0, 0, 1, 4, 170]), st.integers(1, 40)), max_size=25
    )
)
def test_any_phones_keep_their_order_and_some_length(rows):
    rows = np.reshape(rows, (-1, 3)).astype(int)
    start, end = (np.cumsum(rows[:, 1:]).reshape(-1, 2).T / 100).round(2)
    samples = np.resize(word(0.06)[0], round(RATE * end.max(initial=0)))
    phones, stops = refined(samples, PhoneTimes(rows[:, 0], start, end))
    assert (phones.end > phones.start).all() and (phones.start[1:] >= phones.end[:-1]).all()
    assert phones.start.min(initial=0) >= 0 and phones.end.max(initial=0) <= len(samples) / RATE
    assert not ((stops.burst < phones.start) | (stops.burst > phones.end)).any()
