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

_SAME, _GOOD_ENOUGH = 0.001, 0.010  # seconds: within which a boundary is unmoved, and its tolerance then
_UNMOVED_SHARE = 0.4  # with more boundaries unmoved, the labels are a corrected alignment


class Judge:
    """Scores the phone error rate and the mean boundary error of adapted models on the held-out `folds`.

    A candidate is one model for each fold, trained without that fold. If the labels are a corrected alignment
    by `original`, the unmoved boundaries get a tolerance: taken as exact, they would favour `original` over
    every other model. `like` is as in `aligned_errors`.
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
