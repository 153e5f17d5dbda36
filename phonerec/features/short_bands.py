"""A coarse spectrum with a short window, which places a sudden change better than a recogniser's does."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phonerec.base.arrays import Floats, float32
from phonerec.features.fft import rfft
from phonerec.features.whisper_mel import SAMPLE_RATE, SHIFT

_WINDOW, _BANDS = 256, 16  # samples; and triangles on the mel scale
_LOWEST, _HIGHEST, _MEL_BREAK = 60, 7600, 700  # Hz
_LEAST_POWER = 1e-3


def _filters() -> Floats:
    """FFT bins x bands."""
    edges = np.geomspace(_LOWEST + _MEL_BREAK, _HIGHEST + _MEL_BREAK, _BANDS + 2) - _MEL_BREAK
    hertz = np.fft.rfftfreq(_WINDOW, 1 / SAMPLE_RATE)
    return float32(
        np.transpose([np.interp(hertz, three, [0, 1, 0]) for three in sliding_window_view(edges, 3)])
    )


_FILTERS = _filters()


def short_band_powers(samples: Floats) -> Floats:
    """Frames x bands, from at least 10 ms at 16 kHz. Frame t is centred between t and t + 1 times 10 ms."""
    padded = np.pad(float32(samples), ((_WINDOW - SHIFT) // 2, _WINDOW), "reflect")
    frames = sliding_window_view(padded, _WINDOW)[::SHIFT][: len(samples) // SHIFT]
    spectra = rfft(frames * float32(np.hanning(_WINDOW)))
    return (np.square(spectra.real) + np.square(spectra.imag)) @ _FILTERS + np.float32(_LEAST_POWER)
