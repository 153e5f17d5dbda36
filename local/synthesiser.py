"""A small source-filter speech synthesiser: pulses and noise, shaped by moving resonances."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

RATE = 16000
_HOP = 80
_SIZE = 4 * _HOP


class Sound(NamedTuple):
    """One articulatory target of a phone. Frequencies are in Hz; `voicing` and `noise` are amplitudes."""

    milliseconds: float
    formants: tuple[float, float, float]
    voicing: float = 1.0
    noise: float = 0.0
    noise_centre: float = 3000.0


class Voice(NamedTuple):
    pitch: float  # Hz
    tract: float  # scales every resonance
    tempo: float


_LABIAL, _ALVEOLAR, _VELAR, _NEUTRAL = (
    (250, 900, 2200),
    (250, 1750, 2650),
    (250, 2000, 2300),
    (500, 1500, 2500),
)


def _stop(place: tuple[float, float, float], burst: float, voiced: bool) -> list[Sound]:
    """A closure and its burst. `place` is the formant locus, and `burst` the noise's centre, in Hz."""
    voice_bar = 0.08 * voiced
    return [Sound(50, place, voice_bar), Sound(15 if voiced else 45, place, voice_bar, 0.25, burst)]


PHONES = {
    "SIL": [Sound(150, _NEUTRAL, 0)],
    "IY": [Sound(120, (280, 2250, 2950))],
    "IH": [Sound(85, (400, 1950, 2550))],
    "EH": [Sound(95, (550, 1800, 2480))],
    "AE": [Sound(130, (690, 1680, 2420))],
    "AA": [Sound(130, (730, 1100, 2450))],
    "AH": [Sound(80, (600, 1250, 2450))],
    "UW": [Sound(120, (310, 880, 2250))],
    "OW": [Sound(80, (520, 950, 2400)), Sound(60, (380, 800, 2350))],
    "AY": [Sound(100, (720, 1200, 2500)), Sound(65, (400, 1950, 2550))],
    "W": [Sound(60, (300, 620, 2200), 0.5)],
    "L": [Sound(65, (350, 1100, 2900), 0.5)],
    "R": [Sound(65, (340, 1100, 1450), 0.5)],
    "M": [Sound(75, _LABIAL, 0.3)],
    "N": [Sound(70, _ALVEOLAR, 0.3)],
    "F": [Sound(100, _LABIAL, 0, 0.05, 2500)],
    "TH": [Sound(100, (300, 1400, 2700), 0, 0.04, 5500)],
    "S": [Sound(110, _ALVEOLAR, 0, 0.3, 6000)],
    "Z": [Sound(85, _ALVEOLAR, 0.15, 0.18, 6000)],
    "SH": [Sound(110, (300, 1900, 2600), 0, 0.3, 3200)],
    "HH": [Sound(70, _NEUTRAL, 0, 0.06, 1400)],
    "P": _stop(_LABIAL, 900, voiced=False),
    "B": _stop(_LABIAL, 900, voiced=True),
    "T": _stop(_ALVEOLAR, 4500, voiced=False),
    "D": _stop(_ALVEOLAR, 4500, voiced=True),
    "K": _stop(_VELAR, 2000, voiced=False),
}


def _tracks(phones: Sequence[str], voice: Voice, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Frames x (F1, F2, F3, noise centre, voicing, noise), gliding between randomly perturbed targets.

    Also the seconds at which each phone ends.
    """
    sounds = [sound for phone in phones for sound in PHONES[phone]]
    targets = np.array([(*s.formants, s.noise_centre, s.voicing, s.noise) for s in sounds])
    targets *= rng.lognormal(0, [0.07, 0.07, 0.05, 0.1, 0.3, 0.3], targets.shape)
    targets[:, :4] *= voice.tract
    seconds = (
        np.array([s.milliseconds for s in sounds]) / 1000 * rng.lognormal(0, 0.2, len(sounds)) / voice.tempo
    )
    lengths = np.ceil(seconds * RATE / _HOP).astype(int)
    steps = np.repeat(targets, lengths, axis=0)
    ends = np.cumsum(lengths)[np.cumsum([len(PHONES[phone]) for phone in phones]) - 1]

    def glide(track: Floats, reach: int) -> Floats:
        kernel = np.hanning(2 * reach + 3)[1:-1]
        return np.convolve(np.pad(track, reach, mode="edge"), kernel / kernel.sum(), "valid")

    tracks = np.stack([glide(track, 6 if column < 3 else 1) for column, track in enumerate(steps.T)], axis=1)
    return tracks, ((ends - 0.5) * _HOP + _SIZE / 2) / RATE


def _resonance(centre: Floats, bandwidth: float | Floats) -> Floats:
    """The gain of a two-pole resonator, frames x bins; 1 at 0 Hz. `centre` and `bandwidth` are in Hz."""
    hertz, centre = np.fft.rfftfreq(_SIZE, 1 / RATE), centre[:, None]
    return centre**2 / np.abs(centre**2 - hertz**2 + 1j * np.reshape(bandwidth, (-1, 1)) * hertz)


def _filtered(source: Floats, gains: Floats) -> Floats:
    """The `source` samples filtered by overlap-add, with `gains` (frames x bins) as each frame's filter."""
    window = np.hanning(_SIZE)
    rows = np.arange(len(gains))[:, None] * _HOP + np.arange(_SIZE)
    frames = np.fft.irfft(np.fft.rfft(source[rows] * window) * gains) * window
    return np.bincount(rows.ravel(), frames.ravel()).astype(float)


def speak_timed(phones: Sequence[str], voice: Voice, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """As `speak`, and the seconds at which each phone ends."""
    tracks, ends = _tracks(phones, voice, rng)
    f1, f2, f3, centre, voicing, noise = tracks.T
    length = (len(f1) - 1) * _HOP + _SIZE
    pitch = voice.pitch * np.linspace(1.15, 0.85, length) * rng.lognormal(0, 0.05)
    pulses = np.diff(np.floor(np.cumsum(pitch / RATE)), prepend=0)
    tract = _resonance(f1, 90) * _resonance(f2, 120) * _resonance(f3, 170)
    tract *= _resonance(np.full_like(f1, 3600 * voice.tract), 300)
    frication = _resonance(centre, 0.4 * centre) * np.fft.rfftfreq(_SIZE, 1 / RATE) / centre[:, None]
    speech = _filtered(pulses, voicing[:, None] * tract)
    speech += _filtered(0.1 * rng.standard_normal(length), noise[:, None] * frication)
    return 12000 * speech / np.abs(speech).max() + 40 * rng.standard_normal(length), ends


def speak(phones: Sequence[str], voice: Voice, rng: np.random.Generator) -> Floats:
    """The phones as audio: samples at RATE, on the 16-bit scale."""
    return speak_timed(phones, voice, rng)[0]
