"""Accuracy, precision, recall and F of yes/no detectors, by frames or by events."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Ints
from phonerec.scoring.error_rate import Errors

MEASURES = "accuracy", "precision", "recall", "F"


class Detections(NamedTuple):
    """A detector's confusion counts. The measures are in percent, and 0 where they are undefined."""

    hits: int
    misses: int
    false_alarms: int
    correct_rejections: int

    @property
    def accuracy(self) -> float:
        return 100 * (self.hits + self.correct_rejections) / max(sum(self), 1)

    @property
    def precision(self) -> float:
        return 100 * self.hits / max(self.hits + self.false_alarms, 1)

    @property
    def recall(self) -> float:
        return 100 * self.hits / max(self.hits + self.misses, 1)

    @property
    def f_measure(self) -> float:
        return 200 * self.hits / max(2 * self.hits + self.misses + self.false_alarms, 1)


def confusion_counts(reference: Array, hypothesis: Array) -> Ints:
    """Detectors x the fields of `Detections`, from two arrays of booleans, frames x detectors."""
    outcomes = (
        reference & hypothesis,
        reference & ~hypothesis,
        ~reference & hypothesis,
        ~reference & ~hypothesis,
    )
    return np.stack(outcomes).sum(axis=1).T


class Events(NamedTuple):
    """A detector's outcomes in a string alignment, as in section 2.2 of the MCE paper."""

    hits: int
    substitutions: int  # of the class by another phone
    deletions: int
    insertions: int
    intrusions: int  # substitutions of another phone by the class

    @classmethod
    def of(cls, pairs: Ints, members: Array) -> "Events":
        """Count the outcomes in rows (reference phone, hypothesis phone), which have 0 opposite a gap.

        `members` has a boolean for each phone id: whether it is in the class.
        """
        in_reference, in_hypothesis = members[pairs.T]
        is_insertion, is_deletion = pairs.T == 0
        is_miss = in_reference & ~in_hypothesis
        is_false_alarm = in_hypothesis & ~in_reference
        outcomes = (
            in_reference & in_hypothesis,
            is_miss & ~is_deletion,
            is_miss & is_deletion,
            is_false_alarm & is_insertion,
            is_false_alarm & ~is_insertion,
        )
        return cls(*(int(np.count_nonzero(outcome)) for outcome in outcomes))

    @property
    def occurrences(self) -> int:
        """The class's phones in the reference."""
        return self.hits + self.substitutions + self.deletions

    @property
    def false_alarms(self) -> int:
        return self.insertions + self.intrusions

    @property
    def measures(self) -> dict[str, float]:
        """Each of MEASURES in percent. Accuracy is eq. 2, which does not count intrusions; F is eq. 1."""
        counts = Detections(self.hits, self.occurrences - self.hits, self.false_alarms, 0)
        accuracy = 100 * (self.hits - self.insertions) / max(self.occurrences, 1)
        return dict(zip(MEASURES, (accuracy, counts.precision, counts.recall, counts.f_measure), strict=True))


def weighted_measures(detectors: Sequence[Events]) -> dict[str, float]:
    """The averages of the detectors' measures, each weighted by its class's count in the reference."""
    total = max(sum(events.occurrences for events in detectors), 1)
    return {
        name: sum(events.occurrences * events.measures[name] for events in detectors) / total
        for name in MEASURES
    }


def pooled_errors(counts: Sequence[Ints]) -> list[Errors]:
    """Each utterance's errors, summed over detectors whose `counts` are utterances x the fields of `Events`.

    Their error rate is 100 less the accuracy of `weighted_measures`, so significance tests apply to that.
    """
    errors = []
    for row in np.sum(counts, axis=0).tolist():
        events = Events(*row)
        errors.append(Errors(events.occurrences, events.substitutions, events.deletions, events.insertions))
    return errors


def bias_for_precision(
    precision: Callable[[float], float | None], wanted: float, largest: float, bisections: int
) -> tuple[float, float]:
    """The bias within ±`largest` whose `precision` is nearest to `wanted`, and that precision.

    A higher bias is taken to detect more, with less precision. `precision` gives None if nothing is hit.
    """
    low, high, trials = -largest, largest, []
    for _ in range(bisections):
        bias = (low + high) / 2
        found = precision(bias)
        trials.append((bias, found or 0.0))
        low, high = (bias, high) if found is None or found > wanted else (low, bias)
    return min(trials, key=lambda trial: abs(trial[1] - wanted))  # the first of equals, so 0 if it will do
