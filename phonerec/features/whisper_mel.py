"""The log mel spectrogram that Whisper's encoder takes, on Kaldi's grid of frames."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phonerec.base.arrays import Floats, float32
from phonerec.features.fft import rfft
from phonerec.io.audio import FULL_SCALE

SAMPLE_RATE = 16000
WINDOW, SHIFT = 400, 160  # samples
_DYNAMIC_RANGE = 8.0  # in log10 units below the spectrogram's peak
_BREAK_HERTZ, _BREAK_MEL = 1000.0, 15.0  # Slaney's mel scale is linear below, and logarithmic above
_LOG_STEP = np.log(6.4) / 27


@cache
def _filters(bands: int) -> Floats:
    """FFT bins x bands: triangles of equal area."""
    mels = np.linspace(0, _BREAK_MEL + np.log(SAMPLE_RATE / 2 / _BREAK_HERTZ) / _LOG_STEP, bands + 2)
    edges = _BREAK_HERTZ * np.where(
        mels < _BREAK_MEL, mels / _BREAK_MEL, np.exp(_LOG_STEP * (mels - _BREAK_MEL))
    )
    hertz = np.fft.rfftfreq(WINDOW, 1 / SAMPLE_RATE)
    triangles = [
        np.interp(hertz, corners, [0, 2 / np.ptp(corners), 0]) for corners in sliding_window_view(edges, 3)
    ]
    return float32(np.transpose(triangles))


def num_frames(num_samples: int) -> int:
    return max(1 + (num_samples - WINDOW) // SHIFT, 0)


def whisper_mel(samples: Floats, bands: int) -> Floats:
    """Frames x bands from samples at 16 kHz on the 16-bit scale.

    Whisper pads the audio by half a window. This does not, so frame t covers the same samples as Kaldi's.
    """
    if len(samples) < WINDOW:
        return np.empty((0, bands), np.float32)
    window = float32(np.hanning(WINDOW + 1)[:-1] / FULL_SCALE)
    spectra = rfft(sliding_window_view(float32(samples), WINDOW)[::SHIFT] * window)
    power = np.square(spectra.real) + np.square(spectra.imag)
    logs = np.log10(np.maximum(power @ _filters(bands), 1e-10))
    return (np.maximum(logs, logs.max() - _DYNAMIC_RANGE) + 4) / 4
