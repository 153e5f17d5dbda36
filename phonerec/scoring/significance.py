"""How sure an error rate is. Both methods take the utterance as the unit that varies."""

from collections.abc import Sequence

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.scoring.error_rate import Errors

DRAWS = 10_000
_AT_A_TIME = 100
_SEED = 0


def bootstrap_interval(errors: Sequence[Errors]) -> tuple[float, float]:
    """The central 95 % of the error rate over resampled sets of utterances."""
    return _interval(np.array([(e.total, e.length) for e in errors], float))


def difference_interval(system: Sequence[Errors], baseline: Sequence[Errors]) -> tuple[float, float]:
    """The same for how much higher the rate of `system` is, on the same utterances."""
    return _interval(
        np.array([(a.total - b.total, b.length) for a, b in zip(system, baseline, strict=True)], float)
    )


def _interval(counts: Floats) -> tuple[float, float]:
    rng = np.random.default_rng(_SEED)
    draws = (rng.integers(len(counts), size=(_AT_A_TIME, len(counts))) for _ in range(DRAWS // _AT_A_TIME))
    wrong, length = np.hstack([[column[drawn].sum(axis=1) for column in counts.T] for drawn in draws])
    low, high = np.percentile(100 * wrong / np.maximum(length, 1), [2.5, 97.5])
    return float(low), float(high)


def paired_p_value(system: Sequence[Errors], baseline: Sequence[Errors]) -> float:
    """Two-sided and exact: how often swapping the systems on random utterances gives as wide a gap."""
    differences = np.array([a.total - b.total for a, b in zip(system, baseline, strict=True)], int)
    # chance[k] is the probability that the differences which come out positive sum to k.
    chance = np.ones(1)
    for size in np.abs(differences[differences != 0]):
        chance = (np.pad(chance, (0, size)) + np.pad(chance, (size, 0))) / 2
    signed_sums = 2 * np.arange(len(chance)) - (len(chance) - 1)
    return min(float(chance[np.abs(signed_sums) >= abs(differences.sum())].sum()), 1.0)
