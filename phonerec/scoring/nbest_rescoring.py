"""Choosing from N-best lists by two interpolated scores, as in the PLRM paper's eq. 11."""

from collections.abc import Sequence

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.scoring.error_rate import Errors, sum_errors

# The first score is a sum over phones and the second a mean, so the useful odds span decades.
ALPHAS = (1.0, *(float(f"{odds / (1 + odds):.3g}") for odds in np.logspace(1, -3.5, 28)), 0.0)


class NBestRescorer:
    """For each utterance, its hypotheses' scores and rows of `Errors`. `unheard` have no hypothesis."""

    def __init__(
        self,
        first: Sequence[Floats],
        second: Sequence[Floats],
        errors: Sequence[Ints],
        unheard: Sequence[Errors],
    ) -> None:
        self._present = (
            np.arange(max(map(len, first), default=1)) < np.array([len(x) for x in first])[:, None]
        )
        self._first, self._second = np.zeros((2, *self._present.shape))
        self._errors, self._unheard = np.zeros((*self._present.shape, len(Errors._fields)), int), unheard
        for padded, rows in (self._first, first), (self._second, second), (self._errors, errors):
            padded[self._present] = np.concatenate(rows) if rows else 0

    def ranks(self, alpha: float) -> Ints:
        """With alpha = 1, the first pass's own choices."""
        return np.where(self._present, (1 - alpha) * self._second + alpha * self._first, -np.inf).argmax(
            axis=1
        )

    def _of(self, ranks: Ints) -> list[Errors]:
        return [*map(Errors._make, self._errors[np.arange(len(ranks)), ranks].tolist()), *self._unheard]

    def errors(self, alpha: float) -> list[Errors]:
        return self._of(self.ranks(alpha))

    def oracle(self) -> list[Errors]:
        return self._of(np.where(self._present, self._errors[:, :, 1:].sum(axis=2), np.inf).argmin(axis=1))

    def tuned(self) -> tuple[float, float]:
        """The best alpha, the largest of equals, and its error rate averaged with its neighbours'."""
        rates = np.pad([sum_errors(self.errors(alpha)).percent for alpha in ALPHAS], 2, mode="edge")
        smoothed = np.convolve(rates, np.array([1, 2, 3, 2, 1]) / 9, "valid").round(6)
        return ALPHAS[smoothed.argmin()], float(smoothed.min())


def relative_improvement(system: float, baseline: float, oracle: float) -> float:
    """Eq. 12 in percent: how much of the way from the baseline to the oracle. 0 if there is no way to go."""
    return 100 * (baseline - system) / (baseline - oracle) + 0.0 if oracle < baseline else 0.0
