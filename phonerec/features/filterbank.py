"""The MCE paper's front end (its Figure 1), in which the filterbank is a parameter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.features.deltas import filtered
from phonerec.features.fft import rfft
from phonerec.features.mel import FRAME_SHIFT, MelOptions, dct_basis, mel_filters, with_dither
from phonerec.kernels.filterbank import add_filter_gradient
from phonerec.kernels.frames import window_frames

_WINDOW, _PREEMPHASIS = 0.025, 0.97
_BLOCK = 1024  # frames at a time
_LEAST_MAGNITUDE = 1e-3  # keeps every logarithm finite
# c, then d(t) = c(t + 2) - c(t - 2), then a(t) = d(t + 2) - d(t - 2), over frames t - 4 to t + 4.
_DELTA_TAPS = float32(
    [[0, 0, 0, 0, 1, 0, 0, 0, 0], [0, 0, -1, 0, 0, 0, 1, 0, 0], [1, 0, 0, 0, -2, 0, 0, 0, 1]]
)


def _window_size(rate: int) -> int:
    return int(rate * _WINDOW)


def bin_frequencies(rate: int) -> Floats:
    return np.fft.rfftfreq(_window_size(rate), 1 / rate)


def magnitude_spectra(samples: Floats, rate: int, seed: int = 0) -> Floats:
    """z, frames x bins, from samples on the 16-bit scale. The FFT is unpadded: 201 bins at 16 kHz."""
    samples, size, shift = with_dither(samples, 1.0, seed), _window_size(rate), round(rate * FRAME_SHIFT)
    spectra = np.empty((max(0, 1 + (len(samples) - size) // shift), size // 2 + 1), np.float32)
    window, block = float32(np.hamming(size)), np.empty((_BLOCK, size), np.float32)
    for start in range(0, len(spectra), _BLOCK):
        frames = block[: len(spectra) - start]
        window_frames(samples[start * shift :], shift, _PREEMPHASIS, window, frames)
        np.abs(rfft(frames), out=spectra[start : start + _BLOCK])
    return np.maximum(spectra, np.float32(_LEAST_MAGNITUDE), out=spectra)


@dataclass(frozen=True)
class Filterbank:
    rate: int
    weights: Floats  # H: filters x bins, none negative
    num_ceps: int

    @classmethod
    def mel(cls, rate: int, num_filters: int, num_ceps: int) -> "Filterbank":
        options = MelOptions(rate, num_mel_bins=num_filters, low_freq=0)
        return cls(rate, float32(mel_filters(options, _window_size(rate)).T), num_ceps)

    @cached_property
    def _dct(self) -> Floats:
        return float32(dct_basis(self.num_ceps, len(self.weights)))

    def energies(self, spectra: Floats) -> Floats:
        """y = Hz, frames x filters."""
        return spectra @ self.weights.T

    def features(self, energies: Floats) -> Floats:
        """x = (c, d, a). The edge frames repeat."""
        return filtered(np.log(energies) @ self._dct.T, _DELTA_TAPS)

    def add_gradient(self, spectra: Floats, energies: Floats, slopes: Floats, total: Floats) -> None:
        """Eq. 7: add the derivative by H to `total`, given the derivative by each frame of features."""
        if slopes.shape != (len(spectra), len(_DELTA_TAPS) * self.num_ceps) or len(energies) != len(spectra):
            raise ValueError("the slopes do not fit the frames")
        gradient = np.zeros(self.weights.shape, np.float32)
        add_filter_gradient(float32(slopes), _DELTA_TAPS, self._dct, energies, float32(spectra), gradient)
        total += gradient

    def centres(self) -> Floats:
        """Each filter's centre of gravity, in Hz."""
        return self.weights @ bin_frequencies(self.rate) / self.weights.sum(axis=1)
