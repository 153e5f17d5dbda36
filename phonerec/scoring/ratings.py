"""How well a rater agrees with listeners."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.scoring.spotting import area_under, roc_curve

WRONG_BELOW = 1.0  # the listeners' mean rating of a mispronounced phone
_DRAWS = 1000


class Rated(NamedTuple):
    """The ratings of some phones, such as a speaker's."""

    listeners: Floats
    rater: Floats


def pooled(groups: Sequence[Rated]) -> Rated:
    return Rated(*map(np.concatenate, zip(*groups, strict=True)))


def correlation(rated: Rated) -> float:
    """Pearson's r; 0 if either side gives all phones the same rating."""
    return float(np.corrcoef(*rated)[0, 1]) if all(np.ptp(side) for side in rated) else 0.0


def mean_squared_error(rated: Rated) -> float:
    return float(np.mean(np.square(rated.listeners - rated.rater)))


def roc_area(rated: Rated) -> float:
    """The area under the ROC curve for finding the mispronounced phones; 0.5 if all or none are."""
    is_wrong = rated.listeners < WRONG_BELOW
    if is_wrong.all() or not is_wrong.any():
        return 0.5
    return area_under(*roc_curve(-rated.rater, is_wrong)[1:]) / 100


def interval(
    measure: Callable[[Rated], float], groups: Sequence[Rated], baseline: Sequence[Rated] = ()
) -> tuple[float, float]:
    """The 95 % bootstrap interval of a measure, or of its gain over a `baseline` on the same groups.

    Whole groups are resampled, since one speaker's phones are far from independent.
    """
    values = []
    for drawn in np.random.default_rng(0).integers(len(groups), size=(_DRAWS, len(groups))).tolist():
        system, *others = (measure(pooled([side[i] for i in drawn])) for side in (groups, baseline) if side)
        values.append(system - sum(others))
    low, high = np.percentile(values, [2.5, 97.5])
    return float(low), float(high)
