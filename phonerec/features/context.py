"""A window of frames around each frame, reduced over time to a few coefficients per band."""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32
from phonerec.features.mel import dct_basis
from phonerec.kernels.frames import project_windows
from phonerec.kernels.lanes import LANES


class Context(NamedTuple):
    """A context window, and the basis that each band's trajectory over it is projected on."""

    before: int  # frames that the window reaches back
    basis: Floats  # coefficients x frames of the window

    def pad(self, frames: Floats) -> Floats:
        """Frames x bands with the edge frames repeated, so that the window of frame t starts at row t."""
        if self.basis.shape[1] == 1 or not len(frames):
            return frames
        rows = np.arange(len(frames) + self.basis.shape[1] - 1) - self.before
        return frames[np.clip(rows, 0, len(frames) - 1)]

    def project(self, padded: Floats, starts: Ints) -> Floats:
        """A network's inputs, starts x (coefficients * bands), for the windows at these rows of `padded`."""
        if self.basis.shape == (1, 1):
            return padded[starts] * self.basis
        shape = len(starts), len(self.basis) * padded.shape[1]
        if np.array_equal(self.basis, np.eye(len(self.basis))):
            return padded.take(starts[:, None] + np.arange(len(self.basis)), axis=0).reshape(shape)
        if len(starts) and (starts.min() < 0 or starts.max() + self.basis.shape[1] > len(padded)):
            raise IndexError("a window lies outside the frames")  # the kernel checks no index
        inputs = np.empty(shape[0] * shape[1] + LANES, np.float32)
        project_windows(float32(padded), int32(starts), float32(self.basis), inputs)
        return inputs[:-LANES].reshape(shape)


def plain_context(reach: int) -> Context:
    """A window of the frames themselves, `reach` to either side."""
    return Context(reach, np.eye(2 * reach + 1, dtype=np.float32))


def centred_context(reach: int, coefficients: int) -> Context:
    """A Hamming window of `reach` frames to either side, as DCT coefficients. Reach 0 is the frame alone."""
    size = 2 * reach + 1
    return Context(reach, float32(dct_basis(min(coefficients, size), size) * np.hamming(size)))


def split_context(reach: int, coefficients: int) -> tuple[Context, Context]:
    """Split temporal context: the left and right halves of a Hamming window, each as DCT coefficients.

    Both hold the centre frame.
    """
    taper = np.hamming(2 * reach + 1)
    basis = dct_basis(min(coefficients, reach + 1), reach + 1)
    return Context(reach, float32(basis * taper[: reach + 1])), Context(0, float32(basis * taper[reach:]))


def moving_mean(frames: Floats, reach: int) -> Floats:
    """Frames x dim: the mean over `reach` frames to either side, as far as there are any."""
    sums = np.pad(frames.cumsum(axis=0, dtype=np.float64), [(1, 0), (0, 0)])  # row t sums the frames before t
    centres = np.arange(len(frames))
    first = np.maximum(centres - reach, 0)
    last = np.minimum(centres + reach + 1, len(frames))
    return float32((sums[last] - sums[first]) / (last - first)[:, None])


def moving_deviation(frames: Floats, reach: int) -> Floats:
    """Frames x dim: the standard deviation over the windows of `moving_mean`."""
    variances = moving_mean(frames**2, reach) - moving_mean(frames, reach) ** 2
    return float32(np.sqrt(np.maximum(variances, 0)))
