"""Section 4: posteriors as features, through a logarithm and the Karhunen-Loeve transform."""

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.posteriors.distributions import floored_log

RULES = "", "average", "concat"  # for combining two streams; the first takes the enhanced posteriors alone


def combined_log_posteriors(regular: Floats, enhanced: Floats, rule: str, floor: float) -> Floats:
    """The KLT's input by one of RULES: frames x phones, or for "concat", frames x (2 * phones)."""
    if rule == "average":
        return floored_log((regular + enhanced) / 2, floor)  # eq. 12
    if rule == "concat":
        return floored_log(np.hstack([regular, enhanced]), floor)
    return floored_log(enhanced, floor)


def scatter(frames: Floats) -> Floats:
    """The sum over frames x of the outer products of [x, 1]: (dimensions + 1) x (dimensions + 1)."""
    extended = np.column_stack([frames, np.ones(len(frames))])
    return extended.T @ extended


def klt(total: Floats, dimensions: int) -> Floats:
    """The affine transform to the leading principal components at unit variance, from the summed `scatter`.

    It is components x (inputs + 1), with fewer than `dimensions` rows if the others have no variance.
    """
    count = total[-1, -1]
    mean = total[-1, :-1] / count
    covariance = total[:-1, :-1] / count - np.outer(mean, mean)
    variances, axes = np.linalg.eigh(covariance)  # in rising order
    leading = np.flatnonzero(variances >= 1e-8 * variances[-1])[::-1][:dimensions]
    rows = axes.T[leading] / np.sqrt(np.maximum(variances[leading], 1e-10))[:, None]
    largest = rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)]
    rows *= np.sign(largest)[:, None]  # eigh's signs are arbitrary
    return float32(np.column_stack([rows, -rows @ mean]))
