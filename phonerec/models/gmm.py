"""A set of diagonal Gaussian mixtures, one for each pdf."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32, offsets, ranges
from phonerec.base.errors import InputError
from phonerec.io.kaldi_model import Gaussians
from phonerec.kernels.gmm import sum_mixtures

_BLOCK = 64  # frames scored at a time, to stay in the processor's cache
_SIMD_WIDTH = 8


class Gmms:
    def __init__(self, gaussians: Gaussians) -> None:
        self.gaussians = gaussians
        self.first = int32(gaussians.first)
        self.num_pdfs = len(self.first) - 1
        self.num_gaussians, self.dim = gaussians.inverse_variances.shape
        if self.first[0] != 0 or self.first[-1] != self.num_gaussians or (np.diff(self.first) < 1).any():
            raise ValueError("the mixtures do not divide the Gaussians among them")
        self.width = -(-(2 * self.dim + 1) // _SIMD_WIDTH) * _SIMD_WIDTH

    @classmethod
    def from_moments(cls, first: Ints, weights: Floats, means: Floats, variances: Floats) -> "Gmms":
        constants = np.log(weights) - 0.5 * (np.log(2 * np.pi * variances) + means**2 / variances).sum(axis=1)
        return cls(Gaussians(first, *map(float32, (constants, weights, means / variances, 1 / variances))))

    @classmethod
    def joined(cls, parts: Sequence["Gmms"]) -> "Gmms":
        """The pdfs of all, one after the other."""
        first = offsets(np.concatenate([np.diff(part.first) for part in parts]))
        return cls(
            Gaussians(first, *map(np.concatenate, zip(*(part.gaussians[1:] for part in parts), strict=True)))
        )

    def moments(self) -> tuple[Floats, Floats, Floats]:
        """Weights, means and variances."""
        variances = 1 / self.gaussians.inverse_variances.astype(np.float64)
        return (
            self.gaussians.weights.astype(np.float64),
            self.gaussians.means_over_variances * variances,
            variances,
        )

    @cached_property
    def natural(self) -> Floats:
        """A Gaussian's row, times an expanded frame, is its weighted log density."""
        natural = np.zeros((self.num_gaussians, self.width), np.float32)
        natural[:, : self.dim] = self.gaussians.means_over_variances
        natural[:, self.dim : 2 * self.dim] = -0.5 * self.gaussians.inverse_variances
        natural[:, 2 * self.dim] = self.gaussians.constants
        return natural

    def expand(self, frames: Floats, spare_rows: int = 0) -> Floats:
        """Rows [x, x^2, 1, zeros], then any rows of zeros."""
        if frames.shape[1] != self.dim:
            raise InputError(f"The model takes {self.dim} features, not {frames.shape[1]}. Train it again.")
        expanded = np.zeros((len(frames) + spare_rows, self.width), np.float32)
        expanded[: len(frames), : self.dim] = frames
        expanded[: len(frames), self.dim : 2 * self.dim] = np.square(frames)
        expanded[: len(frames), 2 * self.dim] = 1
        return expanded

    def score(self, frames: Floats, pdfs: Ints | None = None) -> Floats:
        """Log-likelihoods, frames x pdfs. If `pdfs` names the ones that matter, the rest are -inf."""
        natural, first = self.natural, self.first
        if pdfs is not None:
            sizes = first[pdfs + 1] - first[pdfs]
            natural, first = natural[ranges(first[pdfs], sizes)], offsets(sizes)
        # Whole blocks only: a ragged last one would be summed without SIMD.
        expanded = self.expand(frames, -len(frames) % _BLOCK)
        scores = np.empty((len(expanded), len(first) - 1), np.float32)
        densities = np.empty((len(natural), _BLOCK), np.float32)
        for start in range(0, len(frames), _BLOCK):
            block = slice(start, start + _BLOCK)
            sum_mixtures(np.matmul(natural, expanded[block].T, out=densities), first, scores[block])
        if pdfs is None:
            return scores[: len(frames)]
        every = np.full((len(frames), self.num_pdfs), -np.inf, np.float32)
        every[:, pdfs] = scores[: len(frames)]
        return every
