"""A wide-band filterbank, 8 ms every 2 ms, which places a sudden change better than a recogniser's does."""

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
_NOISE_FRAMES = 15
_UNDER_SPEECH = 12.0  # decibels, for the quietest frames to be a room's


def _filters() -> Floats:
    """Each FFT bin's two parts x bands: triangles, on a tilt that favours frication."""
    edges = np.geomspace(_MEL_BREAK, _HIGHEST + _MEL_BREAK, BANDS + 2) - _MEL_BREAK
    edges[1:] += 30
    hertz = np.fft.rfftfreq(_WINDOW, 1 / SAMPLE_RATE)
    triangles = [np.interp(hertz, three, [0, 1, 0]) for three in sliding_window_view(edges, 3)]
    tilt = np.abs(1 - _PREEMPHASIS * np.exp(2j * np.pi * hertz / SAMPLE_RATE))
    return float32(np.transpose(triangles * tilt).repeat(2, axis=0))


_FILTERS, _HANN = _filters(), float32(np.hanning(_WINDOW + 2)[1:-1])


def _quantile(values: Floats, share: float) -> Floats:
    """Along the first axis. numpy's own takes longer than the rest of a short recording's features."""
    rank = round(share * (len(values) - 1))
    return np.partition(values, rank, axis=0)[rank]


def fine_bands(samples: Floats) -> Floats:
    """Frames x bands, from samples at 16 kHz. Frame t is centred on t times 2 ms.

    The values are logarithms, from about -2 to 2 whatever the level of the recording.
    """
    samples = float32(samples) - np.float32(samples.mean() if len(samples) else 0)
    padded = np.pad(samples, _WINDOW // 2, "reflect" if len(samples) > 1 else "constant")
    spectra = rfft(sliding_window_view(padded, _WINDOW)[::_SHIFT] * _HANN)
    powers = np.square(spectra.view(np.float32)) @ _FILTERS
    peak = max(float(_quantile(powers[::4].max(axis=1), 0.98)), 1e-3)
    powers *= np.float32(1 / peak)
    powers += np.float32(10 ** (-_RANGE / 10))
    return np.log10(powers) * np.float32(10 / DECIBELS) + np.float32(_RANGE / 2 / DECIBELS)


def bands_in_room_tone(samples: Floats, before: int, after: int) -> Floats:
    """`fine_bands` with so many frames of their quietest around them, and in the place of digital silence.

    The step from that to a room's noise would look like the start of a phone.
    """
    bands = fine_bands(samples)
    is_zero = np.zeros(len(bands), bool)
    if np.count_nonzero(samples) <= len(samples) - _SHIFT:
        hops = np.resize(samples, (len(bands), _SHIFT)).any(axis=1)
        is_zero = smoothed(float32(~hops), _WINDOW // _SHIFT + 3) > 1 / (_WINDOW // _SHIFT)
    levels = np.where(is_zero, np.inf, bands.mean(axis=1))
    order = np.argsort(levels)[: max(np.count_nonzero(~is_zero), 1)]
    if is_zero.any() and not levels[order[len(order) // 20]] < levels[order[-1]] - _UNDER_SPEECH / DECIBELS:
        quiet = bands[is_zero]  # the recording has no other pause
    else:
        quiet = bands[order[: len(order) // 20 + 1]]
        bands[is_zero] = np.resize(quiet, (np.count_nonzero(is_zero), BANDS))
    return np.vstack([np.resize(quiet, (before, BANDS)), bands, np.resize(quiet, (after, BANDS))])


def band_powers(bands: Floats) -> Floats:
    """`fine_bands` without the logarithm."""
    return np.exp(bands * np.float32(np.log(10) * DECIBELS / 10))


def smoothed(values: Floats, frames: int) -> Floats:
    """The running mean over an odd number of `frames`, along the first axis."""
    rows = np.arange(-(frames // 2) - 1, len(values) + frames // 2).clip(0, len(values) - 1)
    sums = values[rows].cumsum(axis=0, dtype=np.float64)
    return (sums[frames:] - sums[:-frames]) / frames


def noise_powers(powers: Floats) -> Floats:
    """Of each band: its power in the quietest twentieth of the time."""
    size = min(_NOISE_FRAMES, len(powers))
    spans = powers[: len(powers) - len(powers) % size].reshape(-1, size, *powers.shape[1:])
    return _quantile(np.einsum("st...->s...", spans), 0.05) / size
