"""Choosing from N-best lists by two interpolated scores, as in the PLRM paper's eq. 11."""

from collections.abc import Sequence

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.scoring.error_rate import Errors, sum_errors

# The first pass's score is a sum over phones and the PLRM's a mean, so the useful odds span decades.
ALPHAS = (1.0, *(float(f"{odds / (1 + odds):.3g}") for odds in np.logspace(1, -3.5, 28)), 0.0)
_SMOOTHING = np.array([1, 2, 3, 2, 1]) / 9  # over neighbouring alphas


class NBestRescorer:
    """Ranks hypotheses by alpha * first + (1 - alpha) * second, and counts the errors of the winners.

    `first` (the first pass's scores), `second` and `errors` (hypotheses x the fields of `Errors`) have an
    array for each utterance. `missing` has the errors of the utterances without a hypothesis.
    """

    def __init__(
        self,
        first: Sequence[Floats],
        second: Sequence[Floats],
        errors: Sequence[Ints],
        missing: Sequence[Errors],
    ) -> None:
        self._missing = missing
        # The lists are padded to utterances x ranks.
        sizes = [len(scores) for scores in first]
        self._present = np.arange(max(sizes, default=1)) < np.array(sizes)[:, None]
        self._first, self._second = np.zeros((2, *self._present.shape))
        self._errors = np.zeros((*self._present.shape, len(Errors._fields)), int)
        if sizes:
            self._first[self._present] = np.concatenate(first)
            self._second[self._present] = np.concatenate(second)
            self._errors[self._present] = np.concatenate(errors)

    def ranks(self, alpha: float) -> Ints:
        """The rank of each list's winner. With alpha = 1 these are the first pass's choices."""
        scores = (1 - alpha) * self._second + alpha * self._first  # eq. 11
        return np.where(self._present, scores, -np.inf).argmax(axis=1)

    def _errors_at(self, ranks: Ints) -> list[Errors]:
        rows = self._errors[np.arange(len(ranks)), ranks].tolist()
        return [*map(Errors._make, rows), *self._missing]

    def errors(self, alpha: float) -> list[Errors]:
        """The errors of each list's winner, then those of the missing utterances."""
        return self._errors_at(self.ranks(alpha))

    def oracle(self) -> list[Errors]:
        """As `errors`, of each list's hypothesis with the fewest."""
        totals = self._errors[:, :, 1:].sum(axis=2)  # field 0 is the reference's length
        return self._errors_at(np.where(self._present, totals, np.inf).argmin(axis=1))

    def tuned(self) -> tuple[float, float]:
        """The best alpha, the largest of equals, and its error rate in percent, smoothed over neighbours."""
        rates = [sum_errors(self.errors(alpha)).percent for alpha in ALPHAS]
        padded = np.pad(rates, len(_SMOOTHING) // 2, mode="edge")
        smoothed = np.convolve(padded, _SMOOTHING, "valid").round(6)
        return ALPHAS[smoothed.argmin()], float(smoothed.min())


def relative_improvement(system: float, baseline: float, oracle: float) -> float:
    """Eq. 12: the percentage of the gap between the baseline's and the oracle's error rates that is closed.

    It is 0 if there is no gap.
    """
    if oracle < baseline:
        return 100 * (baseline - system) / (baseline - oracle) + 0.0  # never -0.0
    return 0.0
