"""Section 4: posteriors as features, through a logarithm and the Karhunen-Loeve transform."""

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.posteriors.distributions import floored_log

RULES = "", "average", "concat"  # the first is the enhanced posteriors alone


def log_evidence(regular: Floats, enhanced: Floats, rule: str, floor: float) -> Floats:
    if rule == "average":
        return floored_log((regular + enhanced) / 2, floor)  # eq. 12
    return floored_log(np.hstack([regular, enhanced]) if rule == "concat" else enhanced, floor)


def scatter(frames: Floats) -> Floats:
    """The sum of the outer products of [x, 1]."""
    extended = np.column_stack([frames, np.ones(len(frames))])
    return extended.T @ extended


def klt(total: Floats, dimensions: int) -> Floats:
    """From the summed `scatter`, the affine transform to the leading components at unit variance."""
    mean = total[-1, :-1] / total[-1, -1]
    variances, axes = np.linalg.eigh(total[:-1, :-1] / total[-1, -1] - np.outer(mean, mean))
    kept = np.flatnonzero(variances >= 1e-8 * variances[-1])[::-1][:dimensions]
    rows = axes.T[kept] / np.sqrt(np.maximum(variances[kept], 1e-10))[:, None]
    largest = rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)]
    rows *= np.sign(largest)[:, None]  # eigh's signs are arbitrary
    return float32(np.column_stack([rows, -rows @ mean]))
