"""Bringing another model's output to our frames: CTC's blank, other frame rates, and ragged ends."""

import numpy as np

from phonerec.base.arrays import Array, Floats, float32
from phonerec.features.mel import FRAME_SHIFT

_POSTERIOR_SLACK = 8  # frames by which two front ends may differ at the edges
_SCORE_SLACK = 3  # the same for log-likelihoods, which are not interpolated
_SCORE_RANGE = 1e4  # below a frame's best score; -inf would leave a rescored lattice no path
_SHIFTS_A_SECOND = 400  # an estimated frame shift is a multiple of 2.5 ms


def estimate_frame_shift(num_rows: int, num_frames: int) -> float:
    """Seconds from row to row, where `num_rows` cover `num_frames` of ours.

    The result is rounded to 2.5 ms, so that what a network loses at the edges does not show.
    """
    multiple = round(_SHIFTS_A_SECOND * FRAME_SHIFT * num_frames / max(num_rows, 1))
    return max(multiple, 1) / _SHIFTS_A_SECOND


def durations_agree(num_rows: int, shift: float, num_frames: int) -> bool:
    """Whether rows `shift` seconds apart last as long as our frames, but for the edges, a row and 0.5 %."""
    difference = abs(num_rows * shift / FRAME_SHIFT - num_frames)
    return difference <= _POSTERIOR_SLACK + shift / FRAME_SHIFT + num_frames / 200


def without_blank(posteriors: Floats, blank: Floats, initial: Floats) -> Floats:
    """Posteriors, rows x phones, with each row's CTC `blank` posterior shared out like the row before.

    `initial` is the distribution over phones that stands before the first row.
    """
    filled = posteriors.copy()
    previous = initial
    for row, blank_posterior in zip(filled, blank, strict=True):
        row += blank_posterior * previous
        previous = row
    return filled


def at_frames(posteriors: Floats, num_frames: int, rows_a_frame: float) -> Floats:
    """Posteriors, rows x phones, interpolated linearly to `num_frames`. Row 0 and frame 0 start together."""
    last_row = len(posteriors) - 1
    positions = np.clip((np.arange(num_frames) + 0.5) * rows_a_frame - 0.5, 0, last_row)
    earlier = positions.astype(int)
    later = np.minimum(earlier + 1, last_row)
    weight = float32(positions % 1)[:, None]
    return (1 - weight) * posteriors[earlier] + weight * posteriors[later]


def as_log_likelihoods(scores: Array, num_frames: int, num_pdfs: int) -> Floats:
    """Finite log-likelihoods, `num_frames` x `num_pdfs`. A few rows at the end may be dropped or repeated.

    Raises ValueError with what is wrong and the fix, worded to follow the matrix's name.
    """
    if not num_frames:
        return np.empty((0, num_pdfs), np.float32)
    if scores.ndim != 2 or scores.dtype.kind != "f" or scores.shape[1] != num_pdfs:
        raise ValueError(
            f"has the shape {scores.shape}. Give a column for each of the system's {num_pdfs} pdfs"
        )
    if not len(scores) or abs(len(scores) - num_frames) > _SCORE_SLACK:
        raise ValueError(f"has {len(scores)} rows for {num_frames} frames. Give a row every 10 ms")
    best = scores.max(axis=1, keepdims=True)
    is_finite = np.isfinite(best)
    if not is_finite.all():
        raise ValueError(f"has no finite best score in row {is_finite.argmin()}. Give log-likelihoods")
    if scores.min() >= 0 and np.allclose(scores.sum(axis=1), 1, atol=0.05):
        raise ValueError("holds probabilities. Give their logarithms, best divided by the priors")
    rows = np.minimum(np.arange(num_frames), len(scores) - 1)
    return float32(np.maximum(scores, best - _SCORE_RANGE)[rows])
