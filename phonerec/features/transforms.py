"""Splicing and affine transforms, as Kaldi's splice-feats and transform-feats."""

import numpy as np

from phonerec.base.arrays import Floats


def spliced(frames: Floats, reach: int) -> Floats:
    """Frames x ((2 * reach + 1) * dim): each frame with `reach` neighbours to either side, in order of time.

    Edge frames repeat.
    """
    rows = np.arange(len(frames))[:, None] + np.arange(-reach, reach + 1)
    return frames.take(rows, axis=0, mode="clip").reshape(len(frames), (2 * reach + 1) * frames.shape[1])


def affine(frames: Floats, transform: Floats) -> Floats:
    """Frames x new dim. `transform` is new dim x (dim + 1), and its last column is the offset."""
    return frames @ transform[:, :-1].T + transform[:, -1]
