"""A spectrogram with a short window, which places a sudden change better than a recogniser's does."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phonerec.base.arrays import Floats, float32
from phonerec.features.fft import rfft
from phonerec.features.whisper_mel import SAMPLE_RATE

BANDS = 24
_WINDOW, _SHIFT = 128, 32  # samples: 8 ms every 2 ms
FINE_SHIFT = _SHIFT / SAMPLE_RATE
DECIBELS = 20.0  # in a unit of `fine_bands`

_HIGHEST, _MEL_BREAK = 7800, 1000  # Hz
_RANGE = 75.0  # decibels under the peak
_PREEMPHASIS = 0.9


def _filters() -> Floats:
    """FFT bins x bands: triangles, the lowest of which holds the voice bar, on a tilt that favours noise."""
    edges = np.geomspace(_MEL_BREAK, _HIGHEST + _MEL_BREAK, BANDS + 2) - _MEL_BREAK
    edges[1:] += 30
    hertz = np.fft.rfftfreq(_WINDOW, 1 / SAMPLE_RATE)
    triangles = [np.interp(hertz, three, [0, 1, 0]) for three in sliding_window_view(edges, 3)]
    tilt = np.abs(1 - _PREEMPHASIS * np.exp(2j * np.pi * hertz / SAMPLE_RATE))
    return float32(np.transpose(triangles * tilt))


_FILTERS, _HANN = _filters(), float32(np.hanning(_WINDOW + 2)[1:-1])


def fine_bands(samples: Floats) -> Floats:
    """Frames x bands, from samples at 16 kHz. Frame t is centred on t times 2 ms.

    The values are logarithms, from about -2 to 2 whatever the level of the recording.
    """
    samples = float32(samples) - np.float32(samples.mean() if len(samples) else 0)
    padded = np.pad(samples, _WINDOW // 2, "reflect" if len(samples) > 1 else "constant")
    spectra = rfft(sliding_window_view(padded, _WINDOW)[::_SHIFT] * _HANN)
    powers = (np.square(spectra.real) + np.square(spectra.imag)) @ _FILTERS
    peak = max(float(np.quantile(powers[::4].max(axis=1), 0.98)), 1e-3)
    powers *= np.float32(1 / peak)
    powers += np.float32(10 ** (-_RANGE / 10))
    return np.log10(powers) * np.float32(10 / DECIBELS) + np.float32(_RANGE / 2 / DECIBELS)


def band_powers(bands: Floats) -> Floats:
    """`fine_bands` without the logarithm."""
    return 10 ** (bands * np.float32(DECIBELS / 10))


def smoothed(values: Floats, frames: int) -> Floats:
    """The running mean over an odd number of `frames`, along the first axis."""
    padded = np.pad(values, [(frames // 2 + 1, frames // 2)] + [(0, 0)] * (values.ndim - 1), "edge")
    sums = padded.cumsum(axis=0, dtype=np.float64)
    return (sums[frames:] - sums[:-frames]) / frames


def noise_powers(powers: Floats) -> Floats:
    """Of each band: its power in the quietest twentieth of the time."""
    return np.maximum(np.quantile(smoothed(powers, 15)[::4], 0.05, axis=0), powers.min())
