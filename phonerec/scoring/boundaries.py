"""The errors of phone boundaries against a reference."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, int32
from phonerec.scoring.error_rate import Reference
from phonerec.search.boundaries import PhoneTimes

_ROUNDING = 1e-6  # seconds


class BoundaryError(NamedTuple):
    mean: float  # ms
    within_10_ms: float  # percent
    within_20_ms: float

    @classmethod
    def of(cls, errors: Iterable[Floats]) -> "BoundaryError | None":
        """From each utterance's `boundary_errors`. None if there are none."""
        sizes = np.abs(np.concatenate([np.empty(0), *errors]))
        if not len(sizes := sizes[~np.isnan(sizes)]):
            return None
        within = (100 * float((sizes <= limit + _ROUNDING).mean()) for limit in (0.010, 0.020))
        return cls(1000 * float(sizes.mean()), *within)


def boundary_errors(reference: PhoneTimes, found: PhoneTimes) -> Floats:
    """The seconds by which each start of the reference is found too late, and then each end.

    They are NaN for a phone that the edit alignment does not pair with one of its own id.
    """
    pairs = Reference([(tuple(reference.phone.tolist()),)]).align(int32(found.phone))
    rows = (np.cumsum(pairs > 0, axis=0) - 1)[pairs[:, 0] == pairs[:, 1]]
    errors = np.full((2, len(reference.phone)), np.nan)
    errors[:, rows[:, 0]] = np.subtract(found.only(rows[:, 1])[1:], reference.only(rows[:, 0])[1:])
    return errors.ravel()
