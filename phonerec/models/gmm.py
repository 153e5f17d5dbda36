"""A set of diagonal Gaussian mixtures, one for each pdf."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32, offsets
from phonerec.base.errors import InputError
from phonerec.io.kaldi_model import Gaussians
from phonerec.kernels.gmm_scores import score_all_frames, to_blocks
from phonerec.kernels.lanes import LANES
from phonerec.kernels.types import Mixtures

_SIMD_WIDTH = 8
_CACHE_LINE = 16  # floats


def _ceil_div(count: int, divisor: int) -> int:
    return -(-count // divisor)


def cache_aligned(size: int) -> Floats:
    """An empty float32 vector that starts on a cache line. A load that straddles two takes twice as long."""
    buffer = np.empty(size + _CACHE_LINE, np.float32)
    address = buffer.__array_interface__["data"][0] // 4  # in floats
    start = -address % _CACHE_LINE
    return buffer[start : start + size]


@dataclass(frozen=True)
class Deferred:
    """Scores that a search computes as it goes, for the pdfs within its beam. Only those are ever set."""

    mixtures: Mixtures
    matrix: Floats  # log-likelihoods, frames x pdfs

    def __len__(self) -> int:
        return len(self.matrix)


Scores = Floats | Deferred


def complete(scores: Scores, pdfs: Ints | None = None) -> Floats:
    """The whole matrix, frames x pdfs, with any deferred scores computed: all, or only those of `pdfs`."""
    if not isinstance(scores, Deferred):
        return scores
    every = np.arange(scores.matrix.shape[1], dtype=np.int32)
    score_all_frames(scores.mixtures, every if pdfs is None else every[pdfs], scores.matrix)
    return scores.matrix


class Gmms:
    """Pdf p has Gaussians first[p] to first[p + 1]. Frames are passed as frames x dim."""

    def __init__(self, gaussians: Gaussians) -> None:
        self.gaussians = gaussians
        self.first = int32(gaussians.first)
        self.num_pdfs = len(self.first) - 1
        self.num_gaussians, self.dim = gaussians.inverse_variances.shape
        if self.first[0] != 0 or self.first[-1] != self.num_gaussians or (np.diff(self.first) < 1).any():
            raise ValueError("the mixtures do not divide the Gaussians among them")
        self._largest_mixture = int(np.diff(self.first).max())
        self.width = _ceil_div(2 * self.dim + 1, _SIMD_WIDTH) * _SIMD_WIDTH  # of [x, x^2, 1, padding]

    @classmethod
    def from_moments(cls, first: Ints, weights: Floats, means: Floats, variances: Floats) -> "Gmms":
        """Mixtures from a weight for each Gaussian, and means and variances, Gaussians x dim."""
        constants = np.log(weights) - 0.5 * (np.log(2 * np.pi * variances) + means**2 / variances).sum(axis=1)
        return cls(Gaussians(first, *map(float32, (constants, weights, means / variances, 1 / variances))))

    @classmethod
    def joined(cls, parts: Sequence["Gmms"]) -> "Gmms":
        """One model with the pdfs of all `parts`, one after the other."""
        first = offsets(np.concatenate([np.diff(part.first) for part in parts]))
        parameters = zip(*(part.gaussians[1:] for part in parts), strict=True)  # every field but `first`
        return cls(Gaussians(first, *map(np.concatenate, parameters)))

    def moments(self) -> tuple[Floats, Floats, Floats]:
        """A weight for each Gaussian, and means and variances, Gaussians x dim; all float64."""
        weights = self.gaussians.weights.astype(np.float64)
        variances = 1 / self.gaussians.inverse_variances.astype(np.float64)
        return weights, self.gaussians.means_over_variances * variances, variances

    @cached_property
    def natural(self) -> Floats:
        """Natural parameters, Gaussians x width. A row times an expanded frame is a weighted log density."""
        natural = np.zeros((self.num_gaussians, self.width), np.float32)
        natural[:, : self.dim] = self.gaussians.means_over_variances
        natural[:, self.dim : 2 * self.dim] = -0.5 * self.gaussians.inverse_variances
        natural[:, 2 * self.dim] = self.gaussians.constants
        return natural

    def checked(self, frames: Floats) -> Floats:
        """The frames as float32. Raises InputError if their dimension is not the model's."""
        if frames.shape[1] != self.dim:
            raise InputError(f"The model takes {self.dim} features, not {frames.shape[1]}. Train it again.")
        return float32(frames)

    def expand(self, frames: Floats, spare_rows: int = 0) -> Floats:
        """Expanded frames [x, x^2, 1, zeros], and then `spare_rows` of zeros; `width` columns."""
        expanded = np.zeros((len(frames) + spare_rows, self.width), np.float32)
        expanded[: len(frames), : self.dim] = self.checked(frames)
        expanded[: len(frames), self.dim : 2 * self.dim] = np.square(frames)
        expanded[: len(frames), 2 * self.dim] = 1
        return expanded

    def deferred(self, frames: Floats) -> Deferred:
        """The log-likelihoods of these frames, with none computed yet."""
        num_blocks = _ceil_div(len(frames), LANES)
        blocks = cache_aligned(num_blocks * 2 * self.dim * LANES).reshape(-1, 2 * self.dim, LANES)
        to_blocks(self.checked(frames), blocks)
        scratch = cache_aligned((self._largest_mixture + 3) * LANES)  # Gaussians are scored four at a time
        mixtures = Mixtures(self.natural, self.first, blocks, scratch)
        return Deferred(mixtures, np.empty((len(frames), self.num_pdfs), np.float32))

    def score(self, frames: Floats, pdfs: Ints | None = None) -> Floats:
        """Log-likelihoods, frames x pdfs. If `pdfs` names the ones that matter, the rest are -inf."""
        scores = self.deferred(frames)
        if pdfs is not None:
            scores.matrix.fill(-np.inf)
        return complete(scores, pdfs)
