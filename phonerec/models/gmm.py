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


def _aligned(size: int) -> Floats:
    """A load that straddles two cache lines takes twice as long."""
    room = np.empty(size + _CACHE_LINE, np.float32)
    return room[-(room.__array_interface__["data"][0] // 4) % _CACHE_LINE :][:size]


@dataclass(frozen=True)
class Deferred:
    """Scores that a search computes as it goes, for the pdfs within its beam. Only those are ever set."""

    mixtures: Mixtures
    matrix: Floats

    def __len__(self) -> int:
        return len(self.matrix)


Scores = Floats | Deferred


def complete(scores: Scores) -> Floats:
    if not isinstance(scores, Deferred):
        return scores
    score_all_frames(scores.mixtures, np.arange(scores.matrix.shape[1], dtype=np.int32), scores.matrix)
    return scores.matrix


class Gmms:
    def __init__(self, gaussians: Gaussians) -> None:
        self.gaussians = gaussians
        self.first = int32(gaussians.first)
        self.num_pdfs = len(self.first) - 1
        self.num_gaussians, self.dim = gaussians.inverse_variances.shape
        if self.first[0] != 0 or self.first[-1] != self.num_gaussians or (np.diff(self.first) < 1).any():
            raise ValueError("the mixtures do not divide the Gaussians among them")
        self._largest = int(np.diff(self.first).max())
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

    def checked(self, frames: Floats) -> Floats:
        if frames.shape[1] != self.dim:
            raise InputError(f"The model takes {self.dim} features, not {frames.shape[1]}. Train it again.")
        return float32(frames)

    def expand(self, frames: Floats, spare_rows: int = 0) -> Floats:
        """Rows [x, x^2, 1, zeros], then any rows of zeros."""
        expanded = np.zeros((len(frames) + spare_rows, self.width), np.float32)
        expanded[: len(frames), : self.dim] = self.checked(frames)
        expanded[: len(frames), self.dim : 2 * self.dim] = np.square(frames)
        expanded[: len(frames), 2 * self.dim] = 1
        return expanded

    def deferred(self, frames: Floats) -> Deferred:
        blocks = _aligned(-(-len(frames) // LANES) * 2 * self.dim * LANES).reshape(-1, 2 * self.dim, LANES)
        to_blocks(self.checked(frames), blocks)
        mixtures = Mixtures(self.natural, self.first, blocks, _aligned((self._largest + 3) * LANES))
        return Deferred(mixtures, np.empty((len(frames), self.num_pdfs), np.float32))

    def score(self, frames: Floats, pdfs: Ints | None = None) -> Floats:
        """Log-likelihoods, frames x pdfs. If `pdfs` names the ones that matter, the rest are -inf."""
        own = self.deferred(frames)
        if pdfs is None:
            return complete(own)
        own.matrix.fill(-np.inf)
        score_all_frames(own.mixtures, np.arange(self.num_pdfs, dtype=np.int32)[pdfs], own.matrix)
        return own.matrix
