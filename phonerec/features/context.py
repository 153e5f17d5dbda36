"""A window of frames around each frame, reduced over time to a few coefficients per band."""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.features.mel import dct_basis


class Context(NamedTuple):
    before: int  # frames that the window reaches back
    basis: Floats  # coefficients x frames of the window

    def pad(self, frames: Floats) -> Floats:
        """Repeat the edge frames, so that the window of frame t starts at row t."""
        if self.basis.shape[1] == 1 or not len(frames):
            return frames
        rows = np.arange(len(frames) + self.basis.shape[1] - 1) - self.before
        return frames[np.clip(rows, 0, len(frames) - 1)]

    def project(self, padded: Floats, starts: Ints) -> Floats:
        """One input vector for each window start."""
        if self.basis.shape == (1, 1):
            return padded[starts] * self.basis
        windows = padded.take(starts[:, None] + np.arange(self.basis.shape[1]), axis=0)
        if not np.array_equal(self.basis, np.eye(len(self.basis))):
            windows = np.matmul(self.basis, windows)
        return windows.reshape(len(starts), len(self.basis) * padded.shape[1])


def plain_context(reach: int) -> Context:
    """The frames themselves, `reach` to either side."""
    return Context(reach, np.eye(2 * reach + 1, dtype=np.float32))


def centred_context(reach: int, coefficients: int) -> Context:
    """`reach` frames to either side, tapered, as that many DCT coefficients. Reach 0 is the frame alone."""
    size = 2 * reach + 1
    return Context(reach, float32(dct_basis(min(coefficients, size), size) * np.hamming(size)))


def split_context(reach: int, coefficients: int) -> tuple[Context, Context]:
    """The left and right halves of a Hamming window. Both hold the centre frame."""
    taper = np.hamming(2 * reach + 1)
    basis = dct_basis(min(coefficients, reach + 1), reach + 1)
    return Context(reach, float32(basis * taper[: reach + 1])), Context(0, float32(basis * taper[reach:]))


def moving_mean(frames: Floats, reach: int) -> Floats:
    """Over `reach` frames to either side, as far as there are any."""
    sums, here = np.pad(frames.cumsum(axis=0, dtype=np.float64), [(1, 0), (0, 0)]), np.arange(len(frames))
    first, last = np.maximum(here - reach, 0), np.minimum(here + reach + 1, len(frames))
    return float32((sums[last] - sums[first]) / (last - first)[:, None])
