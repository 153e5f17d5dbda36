"""An ablation study of knowledge sources: the subsets to try, and how each changes the error rate."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array
from phonerec.scoring.error_rate import Errors, sum_errors
from phonerec.scoring.significance import difference_interval, paired_p_value

Trial = tuple[str, str]  # all, none, only or without; and the source that the last two refer to
ALL_SOURCES: Trial = "all", ""
NO_SOURCES: Trial = "none", ""


def ablation_trials(names: Sequence[str], selected: Array, every_source: bool) -> dict[Trial, Array]:
    """Each trial's sources, as a boolean for each of `names`. The first trial is all that are `selected`.

    The first source is always tried alone and left out. With `every_source` the others are tried alone too,
    and left out if they are selected.
    """
    alone = np.eye(len(names), dtype=bool)
    trials = {ALL_SOURCES: selected, NO_SOURCES: np.zeros_like(selected)}
    for index, name in enumerate(names if every_source else names[:1]):
        trials["only", name] = alone[index]
        if index == 0 or selected[index]:
            trials["without", name] = selected & ~alone[index]
    return trials


class Contrast(NamedTuple):
    """A trial against its baseline."""

    error_rate: float  # percent
    change: float  # percentage points
    low: float  # the 95 % interval of the change
    high: float
    p_value: float


def contrasts(errors: Mapping[Trial, Sequence[Errors]]) -> dict[Trial, Contrast]:
    """From each trial's errors by utterance. 'Without' is set against all, and the rest against none."""
    table = {}
    for (kind, name), trial_errors in errors.items():
        baseline = errors[ALL_SOURCES if kind == "without" else NO_SOURCES]
        error_rate = sum_errors(trial_errors).percent
        change = error_rate - sum_errors(baseline).percent
        low, high = difference_interval(trial_errors, baseline)
        table[kind, name] = Contrast(error_rate, change, low, high, paired_p_value(trial_errors, baseline))
    return table
