"""The errors of candidates on the held-out passages."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.recognizer.adapt.examples import Example, aligned_errors, phone_errors
from phonerec.recognizer.chunks import in_threads
from phonerec.recognizer.packed import PackedModel
from phonerec.recognizer.results import Accuracy
from phonerec.scoring.boundaries import BoundaryError
from phonerec.scoring.error_rate import sum_errors

T = TypeVar("T")

# Seconds. A labeller who works from nothing comes within the first of a model in one boundary of eight.
_SAME, _GOOD_ENOUGH = 0.001, 0.010
_UNMOVED_SHARE = 0.4


class Judge:
    """Where labels began as the `original`'s alignment, a boundary that was not moved is only good enough.

    Taken as exact, it would make every other model look worse. `like` is as in `aligned_errors`. A candidate
    is one model for each of the `folds`, which has not learnt from that.
    """

    def __init__(
        self,
        original: PackedModel,
        folds: Sequence[Sequence[Example]],
        like: Ints | Sequence[int],
        threads: int,
    ) -> None:
        self._folds, self._like, self._threads = folds, like, threads
        errors = self._errors(originals := [original] * len(folds))
        is_unmoved = errors < _SAME
        self._tolerances = _GOOD_ENOUGH * is_unmoved * (is_unmoved.mean() > _UNMOVED_SHARE)
        self.before = Accuracy(self.phone_error(originals), self._mean(errors))

    def _each(self, function: Callable[[PackedModel, Example], T], models: Sequence[PackedModel]) -> list[T]:
        pairs = [(model, one) for model, fold in zip(models, self._folds, strict=True) for one in fold]
        return list(in_threads(lambda pair: function(*pair), pairs, self._threads))

    def _errors(self, models: Sequence[PackedModel]) -> Floats:
        return np.abs(np.concatenate(self._each(partial(aligned_errors, like=self._like), models)))

    def _mean(self, errors: Floats) -> float:
        error = BoundaryError.of([np.maximum(errors - self._tolerances, 0)])
        return error.mean if error else np.inf

    def phone_error(self, models: Sequence[PackedModel]) -> float:
        return sum_errors(self._each(phone_errors, models)).percent

    def boundary_error(self, models: Sequence[PackedModel]) -> float:
        return self._mean(self._errors(models))
