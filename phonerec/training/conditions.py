"""Simulated recording conditions: rooms, noise, the telephone, MP3, and silence around the speech.

Samples are at 16 kHz, on the 16-bit scale. Nothing here but speed and silence moves a phone in time.
"""

import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import soundfile

from phonerec.base.arrays import Array, Floats, float32
from phonerec.base.option import option
from phonerec.features.whisper_mel import SAMPLE_RATE, SHIFT
from phonerec.io.resampling import resample
from phonerec.training.augment import at_speed

Noise = Callable[[int, np.random.Generator], Floats]  # so many samples of some recorded noise

_TELEPHONE_RATE, _MU = 8000, 255
_FFT_STEP = 8192  # lengths are rounded up to a multiple, for which the FFT is fast
_TINY = 1e-6
_VOICES = range(3, 9)  # in babble; with fewer, the network would learn to ignore a quiet speaker


@dataclass(frozen=True)
class ConditionOptions:
    speeds: tuple[float, ...] = option(
        (0.9, 0.95, 1.05, 1.1), "a copy of an utterance is played at one of these", least=0.5, most=2
    )
    room_share: float = option(0.2, "share of those copies that get reverberation", least=0, most=1)
    noise_share: float = option(0.3, "share that get noise", least=0, most=1)
    babble_share: float = option(0.0, "share of that noise that is other utterances at once", least=0, most=1)
    recorded_share: float = option(0.7, "share of the rest from --noises, not steady", least=0, most=1)
    least_snr: float = option(5.0, "decibels of speech over that noise, at the least")
    most_snr: float = option(30.0, "and at the most")
    telephone_share: float = option(0.1, "share that go through a telephone channel", least=0, most=1)
    mp3_share: float = option(0.0, "share that go through MP3", least=0, most=1)
    silence_share: float = option(0.2, "share that get silence before and after", least=0, most=1)
    most_silence: float = option(2.0, "seconds of it at each end, at the most", least=0.1, most=30)


class Corrupted(NamedTuple):
    samples: Floats
    before: int  # frames of silence that were added
    after: int


def _filtered(samples: Floats, response: Callable[[int], Array], reach: int = 0) -> Floats:
    """Through the filter whose spectrum `response` gives for an FFT size. It rings for `reach` samples."""
    size = (len(samples) + reach) // _FFT_STEP * _FFT_STEP + 2 * _FFT_STEP
    return float32(np.fft.irfft(np.fft.rfft(samples, size) * response(size), size)[: len(samples)])


def _hertz(size: int) -> Floats:
    return np.fft.rfftfreq(size, 1 / SAMPLE_RATE)


def room_response(seconds: float, direct_decibels: float, rng: np.random.Generator) -> Floats:
    """A direct path, and a diffuse tail that falls by 60 dB in `seconds` and is so many decibels weaker."""
    time = np.arange(round(seconds * SAMPLE_RATE)) / SAMPLE_RATE
    tail = rng.standard_normal(len(time)) * 10 ** (-3 * time / seconds) * (time > rng.uniform(0.002, 0.015))
    tail = np.convolve(tail, [1, rng.uniform(0, 0.8)])  # walls and air take more of the high frequencies
    tail *= 10 ** (-direct_decibels / 20) / np.linalg.norm(tail)
    tail[0] = 1
    return float32(tail)


def in_room(samples: Floats, rng: np.random.Generator) -> Floats:
    response = room_response(rng.uniform(0.15, 0.9), rng.uniform(-3, 12), rng)
    return _filtered(samples, lambda size: np.fft.rfft(response, size), len(response))


def coloured_noise(count: int, rng: np.random.Generator) -> Floats:
    """Anywhere from white to brown."""
    slope = rng.uniform(0, 1)
    return _filtered(rng.standard_normal(count, np.float32), lambda size: (_hertz(size) + 50) ** -slope)


def babble(voice: Noise, voices: int, count: int, rng: np.random.Generator) -> Floats:
    """So many equally loud excerpts from `voice`, all at once."""
    excerpts = [voice(count, rng) for _ in range(voices)]
    return float32(np.sum([excerpt / max(float(excerpt.std()), _TINY) for excerpt in excerpts], axis=0))


def with_noise(samples: Floats, noise: Floats, decibels: float, speech_power: float) -> Floats:
    gain = np.sqrt(speech_power / max(float(np.mean(np.square(noise))), _TINY**2)) * 10 ** (-decibels / 20)
    return float32(samples + gain * noise)


def through_telephone(samples: Floats, low: float = 300, high: float = 3400) -> Floats:
    """A band from `low` to `high` Hz, sampled at 8 kHz with 8-bit mu-law."""

    def band(size: int) -> Floats:
        return 1 / np.sqrt((1 + (low / (_hertz(size) + 1)) ** 8) * (1 + (_hertz(size) / high) ** 32))

    narrow = resample(_filtered(samples, band), SAMPLE_RATE, _TELEPHONE_RATE)
    peak = max(float(np.abs(narrow).max(initial=0)), _TINY)
    levels = np.rint(127 * np.log1p(_MU * np.abs(narrow) / peak) / np.log1p(_MU))
    narrow = np.sign(narrow) * np.expm1(levels / 127 * np.log1p(_MU)) * peak / _MU
    return resample(narrow, _TELEPHONE_RATE, SAMPLE_RATE)[: len(samples)]


def through_mp3(samples: Floats, compression: float) -> Floats:
    """`compression` runs from 0, the highest bit rate, to nearly 1."""
    peak, file = max(float(np.abs(samples).max(initial=0)), _TINY), io.BytesIO()
    soundfile.write(file, 0.8 * samples / peak, SAMPLE_RATE, format="MP3", compression_level=compression)
    file.seek(0)
    decoded = soundfile.read(file, dtype="float32")[0][: len(samples)] * np.float32(peak / 0.8)
    return np.pad(decoded, (0, len(samples) - len(decoded)))


def _some_noise(
    options: ConditionOptions, recorded: Noise | None, voice: Noise | None, rng: np.random.Generator
) -> Noise:
    if voice and options.babble_share and rng.random() < options.babble_share:
        return partial(babble, voice, int(rng.choice(_VOICES)))
    return recorded if recorded and rng.random() < options.recorded_share else coloured_noise


def corrupted(
    samples: Floats,
    options: ConditionOptions,
    recorded: Noise | None,
    rng: np.random.Generator,
    voice: Noise | None = None,
) -> Corrupted:
    """A random version of an utterance. Its added silence is digital, unless it gets noise as well.

    `voice` gives other speech, for babble.
    """
    if not len(samples):
        return Corrupted(samples, 0, 0)
    samples = at_speed(samples, rng.choice(options.speeds))
    before = after = 0
    speech_share = 1.0
    if rng.random() < options.silence_share:
        before, after = rng.integers(3, round(options.most_silence * SAMPLE_RATE / SHIFT), 2).tolist()
        speech_share = len(samples) / (len(samples) + SHIFT * (before + after))
        samples = np.pad(samples, (SHIFT * before, SHIFT * after))
    if rng.random() < options.room_share:
        samples = in_room(samples, rng)
    if rng.random() < options.noise_share:
        source = _some_noise(options, recorded, voice, rng)
        decibels = options.least_snr + rng.random() * (options.most_snr - options.least_snr)
        power = float(np.mean(np.square(samples))) / speech_share
        samples = with_noise(samples, source(len(samples), rng), decibels, power)
    if rng.random() < options.telephone_share:
        samples = through_telephone(samples, rng.uniform(50, 350), rng.uniform(3200, 3900))
    if rng.random() < options.mp3_share:
        samples = through_mp3(samples, rng.uniform(0.6, 0.99))
    return Corrupted(samples, before, after)
