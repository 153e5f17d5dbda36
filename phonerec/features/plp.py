"""Perceptual linear prediction, equal to Kaldi's at its defaults."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phonerec.base.arrays import Floats, float32
from phonerec.features.mel import MelFrontEnd, MelOptions, filter_edges, log_energy, with_dither

_COMPRESSION = 0.33333  # from intensity to loudness
_BLOCK = 4096  # frames at a time


def _predictors(autocorrelations: Floats) -> Floats:
    """Levinson-Durbin for all frames at once, from autocorrelations of (order + 1) x frames.

    Returns order x frames: the coefficients a of A(z) = 1 + sum of a(k) z ** -k.
    """
    order = len(autocorrelations) - 1
    error = autocorrelations[0]
    predictors = np.zeros((order, len(error)))
    for i in range(order):
        correlation = autocorrelations[i + 1] + (predictors[:i] * autocorrelations[i:0:-1]).sum(axis=0)
        reflection = correlation / error
        error = error * np.maximum(1 - reflection**2, 1e-5)
        predictors[:i] -= reflection * predictors[:i][::-1]
        predictors[i] = -reflection
    return predictors


def _cepstra(predictors: Floats) -> Floats:
    """The cepstra of 1 / A(z) from C1 on, order x frames, as `predictors` is."""
    cepstra = np.zeros_like(predictors)
    for i in range(len(predictors)):
        earlier = np.arange(i, 0, -1)[:, None] * predictors[:i] * cepstra[:i][::-1]
        cepstra[i] = -predictors[i] - earlier.sum(axis=0) / (i + 1)
    return cepstra


class PlpFrontEnd(MelFrontEnd):
    """Kaldi's compute-plp-feats. The LPC order is one less than the number of cepstra."""

    def __init__(self, options: MelOptions) -> None:
        super().__init__(options)
        centres = 700 * np.expm1(filter_edges(options)[1:-1] / 1127)  # of the filters, in Hz
        squares = np.square(centres)
        self._equal_loudness = (squares / (squares + 1.6e5)) ** 2 * (squares + 1.44e6) / (squares + 9.61e6)

    def _log_energies(self, samples: Floats) -> Floats:
        """Each frame's log energy without its mean, before pre-emphasis and windowing."""
        frames = sliding_window_view(samples, len(self._window))[:: self._shift]
        blocks = (frames[start : start + _BLOCK].var(axis=1) for start in range(0, len(frames), _BLOCK))
        return log_energy(np.concatenate(list(blocks)) * len(self._window))

    def plp(self, samples: Floats, seed: int = 0) -> Floats:
        """PLP cepstra, frames x cepstra, from samples on the 16-bit scale. The log energy stands for C0."""
        count = self.options.num_ceps
        samples = with_dither(samples, self.options.dither, seed)
        bands = self.log_bands(samples)
        if not len(bands):
            return np.empty((0, count), np.float32)
        loudness = np.exp(_COMPRESSION * (bands + np.log(self._equal_loudness)))
        autocorrelations = np.fft.irfft(np.pad(loudness, ((0, 0), (1, 1)), "edge"))[:, :count]
        cepstra = _cepstra(_predictors(np.ascontiguousarray(autocorrelations.T)))
        return float32(np.column_stack([self._log_energies(samples), cepstra.T * self._lifter[1:]]))
