"""A wide-band spectrogram, as phoneticians read them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phonerec.base.arrays import Floats

_WINDOW_SECONDS, _STEP_SECONDS = 0.008, 0.002
_HERTZ_A_ROW, _HIGHEST, _RANGE_DECIBELS = 62.5, 8000, 55
_MOST_COLUMNS = 4000


def _top_hertz(rate: int) -> float:
    return min(rate / 2, _HIGHEST)


def _decibels(samples: Floats, rate: int, step_seconds: float) -> Floats:
    size = round(_WINDOW_SECONDS * rate)
    step = max(round(step_seconds * rate), len(samples) // _MOST_COLUMNS)
    emphasised = np.pad(samples[1:] - 0.97 * samples[:-1], (size // 2, size - size // 2))
    frames = sliding_window_view(emphasised, size)[::step] * np.hanning(size)
    spectra = np.fft.rfft(frames, round(rate / _HERTZ_A_ROW))[:, : round(_top_hertz(rate) / _HERTZ_A_ROW)]
    return 20 * np.log10(np.abs(spectra.T) + 1e-3)


def _black(decibels: Floats) -> float:
    return max(float(np.percentile(decibels, 99.9)), _RANGE_DECIBELS)  # the floor keeps silence white


def black_level(samples: Floats, rate: int) -> float:
    """The level, in decibels, from which `spectrogram` draws these samples black."""
    return _black(_decibels(samples, rate, _STEP_SECONDS))


def spectrogram(
    samples: Floats, rate: int, step_seconds: float = _STEP_SECONDS, least_black_level: float = 0.0
) -> tuple[Floats, float]:
    """Darkness from 0 to 1, as frequencies x times with the lowest first; and the top frequency in Hz.

    For an excerpt, give the recording's `black_level` as `least_black_level`, so that a pause stays light.
    """
    decibels = _decibels(samples, rate, step_seconds)
    black = max(_black(decibels), least_black_level)
    return np.clip(1 + (decibels - black) / _RANGE_DECIBELS, 0, 1), _top_hertz(rate)
