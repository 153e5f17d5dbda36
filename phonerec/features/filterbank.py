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

_WINDOW = 0.025  # seconds
_PREEMPHASIS = 0.97
_BLOCK = 1024  # frames at a time
_LEAST_MAGNITUDE = 1e-3  # keeps every logarithm finite
# c, then d(t) = c(t + 2) - c(t - 2), then a(t) = d(t + 2) - d(t - 2), over frames t - 4 to t + 4.
_DELTA_TAPS = float32(
    [[0, 0, 0, 0, 1, 0, 0, 0, 0], [0, 0, -1, 0, 0, 0, 1, 0, 0], [1, 0, 0, 0, -2, 0, 0, 0, 1]]
)


def _window_size(rate: int) -> int:
    return int(rate * _WINDOW)


def bin_frequencies(rate: int) -> Floats:
    """The frequency of each bin of `magnitude_spectra`, in Hz."""
    return np.fft.rfftfreq(_window_size(rate), 1 / rate)


def magnitude_spectra(samples: Floats, rate: int, seed: int = 0) -> Floats:
    """The spectra z, frames x bins, of samples on the 16-bit scale. `seed` is the dither's.

    The FFT is unpadded: 201 bins at 16 kHz.
    """
    samples = with_dither(samples, 1.0, seed)
    size, shift = _window_size(rate), round(rate * FRAME_SHIFT)
    num_frames = max(0, 1 + (len(samples) - size) // shift)
    spectra = np.empty((num_frames, size // 2 + 1), np.float32)
    window = float32(np.hamming(size))
    block = np.empty((_BLOCK, size), np.float32)
    for start in range(0, len(spectra), _BLOCK):
        frames = block[: len(spectra) - start]
        window_frames(samples[start * shift :], shift, _PREEMPHASIS, window, frames)
        np.abs(rfft(frames), out=spectra[start : start + _BLOCK])
    return np.maximum(spectra, np.float32(_LEAST_MAGNITUDE), out=spectra)


@dataclass(frozen=True)
class Filterbank:
    """Cepstra and their deltas from magnitude spectra, through filters of any shape."""

    rate: int  # samples a second
    weights: Floats  # H: filters x bins, none negative
    num_ceps: int

    @classmethod
    def mel(cls, rate: int, num_filters: int, num_ceps: int) -> "Filterbank":
        """The usual triangles, evenly spaced in mel from 0 Hz."""
        options = MelOptions(rate, num_mel_bins=num_filters, low_freq=0)
        return cls(rate, float32(mel_filters(options, _window_size(rate)).T), num_ceps)

    @cached_property
    def _dct(self) -> Floats:
        return float32(dct_basis(self.num_ceps, len(self.weights)))

    def energies(self, spectra: Floats) -> Floats:
        """The filters' outputs y = H z, frames x filters, from frames x bins `spectra`."""
        return spectra @ self.weights.T

    def features(self, energies: Floats) -> Floats:
        """x = (cepstra, deltas, accelerations), frames x (3 x num_ceps). The edge frames repeat."""
        return filtered(np.log(energies) @ self._dct.T, _DELTA_TAPS)

    def add_gradient(self, spectra: Floats, energies: Floats, gradients: Floats, total: Floats) -> None:
        """Eq. 7: add the gradient by H to `total` (filters x bins), given `gradients` by the `features`."""
        dim = len(_DELTA_TAPS) * self.num_ceps
        if gradients.shape != (len(spectra), dim) or len(energies) != len(spectra):
            raise ValueError("the gradients do not fit the frames")
        gradient = np.zeros(self.weights.shape, np.float32)
        add_filter_gradient(float32(gradients), _DELTA_TAPS, self._dct, energies, float32(spectra), gradient)
        total += gradient

    def centres(self) -> Floats:
        """Each filter's centre of gravity, in Hz."""
        return self.weights @ bin_frequencies(self.rate) / self.weights.sum(axis=1)
