"""A run's figures for a comparison of two systems, with their interval and paired test."""

from typing import NamedTuple

import numpy as np

from phonerec.report.claims import Trial
from phonerec.report.run import Run

_SIGNIFICANCE_LEVEL = 0.05
_ERROR_COUNTS = "WER", "PER", "accuracy_phones", "accuracy_features"  # which get the exact paired test


def number_text(value: float, decimals: int = 2) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.{decimals if value >= 1 else 2}f}"


def p_text(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"


class Outcome(NamedTuple):
    """A run's test figures for one trial. Lower is better."""

    system: str
    before: float  # the baseline's
    after: float  # the system's
    low: float | None = None  # of the relative change's 95 % interval, in percent
    high: float | None = None
    p_value: float | None = None  # of the paired test, where errors are counted
    is_partial: bool = False  # an average over some of the detectors, and not all

    @property
    def change(self) -> float | None:
        """The relative change in percent; None if the baseline is at 0."""
        return 100 * (self.after / self.before - 1) if self.before else None

    @property
    def is_gain(self) -> bool:
        """Whether the system is significantly better."""
        if self.p_value is not None:
            return self.after < self.before and self.p_value < _SIGNIFICANCE_LEVEL
        return self.high is not None and self.high < 0

    def rules_out(self, change: float) -> bool:
        """Whether there is no gain, and the interval lies above that relative change."""
        return bool(self.before) and not self.is_gain and self.low is not None and self.low >= change


def _compared(run: Run, trial: Trial, result: Outcome) -> Outcome:
    """`result` with its interval and its p-value, if both systems were scored on the same utterances."""
    from phonerec.scoring.error_rate import Errors  # slow to import
    from phonerec.scoring.significance import change_interval, paired_p_value

    counts = [run.utterance_counts(name, trial.metric) for name in (result.system, trial.baseline)]
    if not counts[0] or counts[0].keys() != counts[1].keys():
        return result
    after, before = (np.array([one[key] for key in counts[0]]) for one in counts)
    low, high = change_interval(after, before)
    result = result._replace(low=low, high=high)
    if trial.metric not in _ERROR_COUNTS:
        return result
    errors = ([Errors(int(total), int(count), 0, 0) for count, total in rows] for rows in (after, before))
    return result._replace(p_value=paired_p_value(*errors))


def outcome(run: Run, trial: Trial) -> Outcome | None:
    """The run's figures for the trial; None if it lacks the system's or the baseline's."""
    system = next((name for name in trial.systems.split() if run.row(name, trial.metric)), None)
    if not system or not run.row(trial.baseline, trial.metric):
        return None
    row = run.row(system, trial.metric)
    before, after = float(run.value(trial.baseline, trial.metric)), float(row["value"])
    p_value = float(row["p_value"]) if row["baseline"] == trial.baseline and row["p_value"] else None
    result = Outcome(system, before, after, p_value=p_value)
    if kind := trial.metric.partition("accuracy_")[2]:
        is_partial = float(run.value(system, f"untrained_{kind}") or 0) > 0
        result = result._replace(before=100 - before, after=100 - after, is_partial=is_partial)
    return _compared(run, trial, result)
