"""How well a yes/no detector does."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Ints

MEASURES = "accuracy", "precision", "recall", "F"


class Detections(NamedTuple):
    """The measures are in percent, and 0 where they are undefined."""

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


class Events(NamedTuple):
    """A detector's outcomes in a string alignment, as in section 2.2 of the MCE paper."""

    hits: int
    substitutions: int  # of the class by another phone
    deletions: int
    insertions: int
    intrusions: int  # substitutions of another phone by the class

    @classmethod
    def of(cls, pairs: Ints, members: Array) -> "Events":
        """From rows (reference phone, hypothesis phone) with 0 opposite a gap, and a boolean for each id."""
        (said, heard), (unsaid, unheard) = members[pairs.T], pairs.T == 0
        missed, false = said & ~heard, heard & ~said
        kinds = said & heard, missed & ~unheard, missed & unheard, false & unsaid, false & ~unsaid
        return cls(*(int(np.count_nonzero(kind)) for kind in kinds))

    @property
    def occurrences(self) -> int:
        return self.hits + self.substitutions + self.deletions

    @property
    def false_alarms(self) -> int:
        return self.insertions + self.intrusions

    @property
    def measures(self) -> dict[str, float]:
        """In percent. Accuracy is eq. 2, which lets intrusions go free; F is eq. 1."""
        plain = Detections(self.hits, self.occurrences - self.hits, self.false_alarms, 0)
        accuracy = 100 * (self.hits - self.insertions) / max(self.occurrences, 1)
        return dict(zip(MEASURES, (accuracy, plain.precision, plain.recall, plain.f_measure), strict=True))


def weighted_measures(detectors: Sequence[Events]) -> dict[str, float]:
    """The averages of the detectors' measures, each weighted by its class's count in the reference."""
    total = max(sum(events.occurrences for events in detectors), 1)
    return {
        name: sum(events.occurrences * events.measures[name] for events in detectors) / total
        for name in MEASURES
    }
