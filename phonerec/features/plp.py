"""Perceptual linear prediction, equal to Kaldi's at its defaults."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from phonerec.base.arrays import Floats, float32
from phonerec.features.mel import MelFrontEnd, MelOptions, filter_edges, with_dither

_COMPRESSION = 0.33333  # from intensity to loudness
_BLOCK = 4096  # frames at a time


def _predictors(autocorrelations: Floats) -> Floats:
    """Levinson-Durbin for all frames at once: the coefficients a of A(z) = 1 + sum of a(k) z ** -k."""
    order, error = len(autocorrelations) - 1, autocorrelations[0]
    predictors = np.zeros((order, len(error)))
    for i in range(order):
        reflection = (
            autocorrelations[i + 1] + (predictors[:i] * autocorrelations[i:0:-1]).sum(axis=0)
        ) / error
        error = error * np.maximum(1 - reflection**2, 1e-5)
        predictors[:i] -= reflection * predictors[:i][::-1]
        predictors[i] = -reflection
    return predictors


def _cepstra(predictors: Floats) -> Floats:
    """Those of 1 / A(z), from the first on."""
    cepstra = np.zeros_like(predictors)
    for i in range(len(predictors)):
        earlier = np.arange(i, 0, -1)[:, None] * predictors[:i] * cepstra[:i][::-1]
        cepstra[i] = -predictors[i] - earlier.sum(axis=0) / (i + 1)
    return cepstra


class PlpFrontEnd(MelFrontEnd):
    """The model's order is one less than the number of cepstra. The frame's log energy stands for C0."""

    def __init__(self, options: MelOptions) -> None:
        super().__init__(options)
        squares = np.square(700 * np.expm1(filter_edges(options)[1:-1] / 1127))
        self._loudness = (squares / (squares + 1.6e5)) ** 2 * (squares + 1.44e6) / (squares + 9.61e6)

    def _log_energies(self, samples: Floats) -> Floats:
        frames = sliding_window_view(samples, len(self._window))[:: self._shift]
        blocks = (frames[start : start + _BLOCK].var(axis=1) for start in range(0, len(frames), _BLOCK))
        return np.log(np.maximum(np.concatenate(list(blocks)) * len(self._window), np.finfo(np.float32).eps))

    def plp(self, samples: Floats, seed: int = 0) -> Floats:
        samples, count = with_dither(samples, self.options.dither, seed), self.options.num_ceps
        if not len(bands := self.log_bands(samples)):
            return np.empty((0, count), np.float32)
        loudness = np.exp(_COMPRESSION * (bands + np.log(self._loudness)))
        autocorrelations = np.fft.irfft(np.pad(loudness, ((0, 0), (1, 1)), "edge"))[:, :count]
        cepstra = _cepstra(_predictors(np.ascontiguousarray(autocorrelations.T)))
        return float32(np.column_stack([self._log_energies(samples), cepstra.T * self._lifter[1:]]))
