"""How periodic a sound is, at the pitch of a voice."""

from collections.abc import Iterable

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.sound import Sound

_WINDOW = 0.05  # seconds
_LOWEST_PITCH, _HIGHEST_PITCH = 65, 600  # Hz


def periodicity(sound: Sound, frames: Iterable[int]) -> Floats:
    """For each of `frames`, the peak of Boersma's (1993) normalised autocorrelation: from 0 to about 1."""
    size = round(_WINDOW * sound.rate)
    parts = [sound.between(frame * FRAME_SHIFT, frame * FRAME_SHIFT + 2 * _WINDOW)[:size] for frame in frames]
    rows = np.reshape([np.pad(part, (0, size - len(part))) for part in parts], (-1, size))
    window = np.hanning(size)
    rows = np.vstack([(rows - rows.mean(axis=1, keepdims=True)) * window, window])
    lags = np.fft.irfft(np.abs(np.fft.rfft(rows, 2 * size)) ** 2)[:, : sound.rate // _LOWEST_PITCH]
    correlations = lags[:-1] / np.maximum(lags[:-1, :1], 1e-12) / (lags[-1] / lags[-1, 0])
    # A rumble correlates at all short lags, so a peak counts only after a trough.
    has_fallen = np.minimum.accumulate(correlations, axis=1) < 0
    return (correlations * has_fallen)[:, sound.rate // _HIGHEST_PITCH :].max(axis=1)
