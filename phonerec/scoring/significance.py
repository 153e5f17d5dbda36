"""Confidence intervals and a paired test for error rates, from the errors of each utterance."""

from collections.abc import Sequence

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.scoring.error_rate import Errors

DRAWS = 10_000
_AT_A_TIME = 100  # draws, which bounds the memory
_SEED = 0


def bootstrap_interval(errors: Sequence[Errors]) -> tuple[float, float]:
    """The 95 % interval of the error rate, in percent, by resampling the utterances."""
    return _interval(np.array([(utterance.total, utterance.length) for utterance in errors], float))


def difference_interval(system: Sequence[Errors], baseline: Sequence[Errors]) -> tuple[float, float]:
    """The 95 % interval of the system's error rate minus the baseline's, on the same utterances."""
    return _interval(
        np.array([(a.total - b.total, b.length) for a, b in zip(system, baseline, strict=True)], float)
    )


def change_interval(system: Floats, baseline: Floats) -> tuple[float, float]:
    """The 95 % interval of the relative change in a rate from the baseline to the system, in percent.

    Each is utterances x (numerator, denominator), for the same utterances.
    """
    after, after_total, before, before_total = _resampled_sums(np.hstack([system, baseline]))
    difference = after * before_total / np.maximum(after_total, 1) - before
    low, high = np.percentile(100 * difference / np.maximum(before, 1), [2.5, 97.5])
    return float(low), float(high)


def _resampled_sums(counts: Floats) -> Floats:
    """Columns x DRAWS: the sums of utterances x columns `counts`, over utterances drawn with replacement."""
    rng = np.random.default_rng(_SEED)
    totals = []
    for _ in range(DRAWS // _AT_A_TIME):
        drawn = rng.integers(len(counts), size=(_AT_A_TIME, len(counts)))
        totals.append([column[drawn].sum(axis=1) for column in counts.T])
    return np.hstack(totals)


def _interval(counts: Floats) -> tuple[float, float]:
    """The percentile bootstrap. `counts` is utterances x (errors, reference length)."""
    errors, lengths = _resampled_sums(counts)
    low, high = np.percentile(100 * errors / np.maximum(lengths, 1), [2.5, 97.5])
    return float(low), float(high)


def paired_p_value(system: Sequence[Errors], baseline: Sequence[Errors]) -> float:
    """The exact two-sided permutation test: how often swapping systems by utterance gives as wide a gap."""
    differences = np.array([a.total - b.total for a, b in zip(system, baseline, strict=True)], int)
    # chance[k] is the probability that the differences which come out positive sum to k.
    chance = np.ones(1)
    for size in np.abs(differences[differences != 0]):
        chance = (np.pad(chance, (0, size)) + np.pad(chance, (size, 0))) / 2
    signed_sums = 2 * np.arange(len(chance)) - (len(chance) - 1)
    return min(float(chance[np.abs(signed_sums) >= abs(differences.sum())].sum()), 1.0)
