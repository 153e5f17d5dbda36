"""Cepstral mean and variance normalisation (CMVN), with statistics in Kaldi's layout."""

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.kernels.frames import normalise


def cmvn_stats(frames: Floats) -> Floats:
    """The statistics, 2 x (dim + 1), of frames x dim.

    Row 0 holds the sums and then the count, row 1 the sums of squares and then 0.
    """
    stats = np.zeros((2, frames.shape[1] + 1))
    stats[0, :-1] = frames.sum(axis=0, dtype=np.float64)
    stats[1, :-1] = np.square(frames, dtype=np.float64).sum(axis=0)
    stats[0, -1] = len(frames)
    return stats


def mean_and_scale(stats: Floats, norm_vars: bool) -> tuple[Floats, Floats]:
    """The mean and scale, of dim values each, such that normalised frames are (frames - mean) * scale."""
    mean, square = stats[:, :-1] / max(stats[0, -1], 1)
    scale = 1 / np.sqrt(np.maximum(square - mean**2, 1e-6)) if norm_vars else np.ones_like(mean)
    return float32(mean), float32(scale)


def per_utterance_cmvn(frames: Floats, norm_vars: bool = True) -> Floats:
    """Per-utterance CMVN, for an unknown speaker: frames x dim, normalised by their own statistics."""
    mean, scale = mean_and_scale(cmvn_stats(frames), norm_vars)
    normalised = np.empty(frames.shape, np.float32)
    normalise(frames, mean, scale, normalised)
    return normalised
