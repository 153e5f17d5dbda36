"""Checking that a matrix holds posteriors, and measuring them: entropy, divergence and frame error."""

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32

FLOOR = 1e-10  # stands for an exact zero under a logarithm
_TOLERANCE = 0.05  # of a row's sum; half precision and Kaldi's compression lose a few per cent


def floored_log(posteriors: Floats, floor: float = FLOOR) -> Floats:
    return np.log(np.maximum(posteriors, np.float32(floor)))


def as_posteriors(matrix: Array, width: int) -> Floats:
    """Posteriors, frames x `width`, with rows that sum to 1, from probabilities or their natural logarithms.

    Raises ValueError with what is wrong and the fix, worded to follow the matrix's name.
    """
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
    sums_to_one = np.abs(sums - 1) <= _TOLERANCE  # false for NaN too
    if not sums_to_one.all():
        row = sums_to_one.argmin()
        subject = "its exponentials sum" if are_logs else "it sums"
        raise ValueError(
            f"has no distribution in row {row}: {subject} to {sums[row]:.3g}. Apply a softmax to each row"
        )
    return rows / sums[:, None]


def entropies(posteriors: Floats) -> Floats:
    """Each frame's entropy, in bits."""
    return -(posteriors * floored_log(posteriors)).sum(axis=1) / np.log(2)  # eq. 13


def divergences(regular: Floats, enhanced: Floats, floor: float) -> Floats:
    """Each frame's Kullback-Leibler divergence KL(regular || enhanced), in bits.

    `floor` bounds the cost of a phone that the HMM rules out.
    """
    log_ratios = floored_log(regular, floor) - floored_log(enhanced, floor)
    return np.maximum((regular * log_ratios).sum(axis=1) / np.log(2), 0)  # eq. 16


def frame_errors_and_entropy(posteriors: Floats, reference: Ints, scored_as: Array) -> tuple[int, float]:
    """The number of wrong frames in frames x phones `posteriors`, and their summed entropy in bits.

    `reference` has each frame's phone id, and `scored_as` what each phone id counts as in scoring.
    """
    is_wrong = scored_as[posteriors.argmax(axis=1) + 1] != scored_as[reference]
    return int(is_wrong.sum()), float(entropies(posteriors).sum())
