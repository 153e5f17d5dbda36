"""How well a yes/no detector does."""

from typing import NamedTuple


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
