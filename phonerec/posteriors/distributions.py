"""Checking that a matrix holds posteriors, and bringing another network's into our form."""

import numpy as np

from phonerec.base.arrays import Array, Floats, float32

FLOOR = 1e-10  # stands for an exact zero under a logarithm
_TOLERANCE = 0.05  # of a row's sum; half precision and Kaldi's compression lose a few per cent


def floored_log(posteriors: Floats, floor: float = FLOOR) -> Floats:
    return np.log(np.maximum(posteriors, np.float32(floor)))


def as_posteriors(matrix: Array, width: int) -> Floats:
    """From probabilities or their natural logarithms. Raises ValueError with what is wrong and the fix."""
    if matrix.ndim == 2 and not len(matrix):
        return np.empty((0, width), np.float32)
    if matrix.ndim != 2 or matrix.dtype.kind != "f":
        raise ValueError("is no matrix. Write one row of posteriors for each frame")
    if matrix.shape[1] != width:
        raise ValueError(
            f"has {matrix.shape[1]} columns for {width} phones. Give the phone table of this network"
        )
    are_logs = bool((matrix < -_TOLERANCE).any())
    rows = float32(np.exp(np.minimum(matrix, 50)) if are_logs else np.maximum(matrix, 0))
    sums = rows.sum(axis=1)
    if len(wrong := np.flatnonzero(~(np.abs(sums - 1) <= _TOLERANCE))):
        found = f"{'its exponentials sum' if are_logs else 'it sums'} to {sums[wrong[0]]:.3g}"
        raise ValueError(f"has no distribution in row {wrong[0]}: {found}. Apply a softmax to each row")
    return rows / sums[:, None]


def without_blank(posteriors: Floats, blank: Floats, before: Floats) -> Floats:
    """CTC's blank, which `posteriors` lack, goes to what the frame before had; at first, to `before`."""
    held = posteriors.copy()
    for row, share in zip(held, blank, strict=True):
        row += share * before
        before = row
    return held


def at_frames(posteriors: Floats, num_frames: int, rows_a_frame: float) -> Floats:
    """Interpolated in time. Row 0 and frame 0 start together."""
    places = np.clip((np.arange(num_frames) + 0.5) * rows_a_frame - 0.5, 0, len(posteriors) - 1)
    earlier, share = places.astype(int), float32(places % 1)[:, None]
    return (1 - share) * posteriors[earlier] + share * posteriors[
        np.minimum(earlier + 1, len(posteriors) - 1)
    ]


def entropies(posteriors: Floats) -> Floats:
    """Eq. 13, in bits for each frame."""
    return -(posteriors * floored_log(posteriors)).sum(axis=1) / np.log(2)


def divergences(regular: Floats, enhanced: Floats, floor: float) -> Floats:
    """Eq. 16, in bits for each frame. `floor` bounds the cost of a phone that the HMM rules out."""
    ratios = floored_log(regular, floor) - floored_log(enhanced, floor)
    return np.maximum((regular * ratios).sum(axis=1) / np.log(2), 0)
