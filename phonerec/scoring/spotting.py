"""Timed hits against timed references, and the ROC curve of a score."""

from collections.abc import Iterable, Sequence

import numpy as np

from phonerec.base.arrays import Array, Floats

Span = tuple[int, int]


def count_hits(found: Iterable[Span], spoken: Sequence[Span]) -> int:
    """A hit has its midpoint inside a reference, and a reference is hit once."""
    middles = [(start + end) / 2 for start, end in found]
    return sum(any(start <= middle < end for middle in middles) for start, end in spoken)


def roc_curve(scores: Floats, is_target: Array) -> tuple[Floats, Floats, Floats]:
    """Falling thresholds from infinity, and the shares of the others and of the targets that reach each."""
    thresholds, rank = np.unique(-scores, return_inverse=True)
    others, targets = (np.append(0, np.bincount(rank, which).cumsum()) for which in (~is_target, is_target))
    return np.append(np.inf, -thresholds), others / others[-1], targets / targets[-1]


def area_under(false_alarms: Floats, hits: Floats) -> float:
    """In percent."""
    return 100 * float(np.trapezoid(hits, false_alarms))
