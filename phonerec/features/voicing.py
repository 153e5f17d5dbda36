"""How periodic a sound is, at the pitch of a voice, and how strong its formants are."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.features.fft import rfft
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.sound import Sound

_WINDOW, _PADDED = 0.048, 0.064  # seconds; the padding holds the longest period
_LOWEST_PITCH, _HIGHEST_PITCH = 65, 600  # Hz
_FORMANTS = 350, 2300  # Hz
_BLOCK = 3000  # frames whose samples are read at once


def power_spectra(sound: Sound, frames: Ints) -> Floats:
    """`frames` x bins, in the order of time, with a window that holds three periods of a low voice."""
    size, shift = round(_WINDOW * sound.rate), round(FRAME_SHIFT * sound.rate)
    rows = np.zeros((len(frames), round(_PADDED * sound.rate)), np.float32)
    frames = np.sort(frames)
    for block in np.unique(frames // _BLOCK):
        (inside,) = np.nonzero(frames // _BLOCK == block)
        first, last = frames[inside[[0, -1]]]
        samples = sound.between(first * FRAME_SHIFT, last * FRAME_SHIFT + _WINDOW)
        windows = sliding_window_view(np.pad(samples, (0, size)), size)
        rows[inside, :size] = windows[np.minimum((frames[inside] - first) * shift, len(windows) - 1)]
    rows[:, :size] = (rows[:, :size] - rows[:, :size].mean(axis=1, keepdims=True)) * float32(np.hanning(size))
    spectra = rfft(rows)
    return np.square(spectra.real) + np.square(spectra.imag)


@cache
def _window_correlation(rate: int) -> Floats:
    window = np.hanning(round(_WINDOW * rate))
    return float32(np.correlate(window, window, "full")[len(window) - 1 :] / (window @ window))


def periodicity(spectra: Floats, rate: int) -> Floats:
    """For each of `power_spectra`, the peak of Boersma's (1993) normalised autocorrelation: 0 to about 1."""
    longest = rate // _LOWEST_PITCH
    lags = np.fft.irfft(spectra)[:, :longest]
    correlations = lags / np.maximum(lags[:, :1], 1e-12) / _window_correlation(rate)[:longest]
    # A rumble correlates at all short lags, so a peak counts only after a trough.
    has_fallen = np.minimum.accumulate(correlations, axis=1) < 0
    return (correlations * has_fallen)[:, rate // _HIGHEST_PITCH :].max(axis=1)


def formant_levels(spectra: Floats) -> Floats:
    """For each of `power_spectra`, the decibels in the band of the first two formants, with pre-emphasis."""
    bins = np.arange(*(round(hertz * _PADDED) for hertz in _FORMANTS))
    bins = bins[bins < spectra.shape[1]]
    return 10 * np.log10(spectra[:, bins] @ float32(bins**2) + 1e-3)
