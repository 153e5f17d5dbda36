"""Changing the sample rate, a block at a time. The filter is that of scipy's resample_poly."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache

import numpy as np

from phonerec.base.arrays import Floats, float32

_ZERO_CROSSINGS, _KAISER_BETA = 10, 5.0
_MOST_DOWN = 48_000  # bounds the filter's size; only an odd rate above this is rounded, by under 0.001 %


@lru_cache(maxsize=8)
def _phases(up: int, down: int) -> tuple[Floats, int]:
    """The low-pass filter as `up` phases x taps, and how many taps of a phase lie before its centre."""
    reach = _ZERO_CROSSINGS * max(up, down)
    weights = np.sinc(np.arange(-reach, reach + 1) / max(up, down)) * np.kaiser(2 * reach + 1, _KAISER_BETA)
    before = reach // up
    index = reach + np.arange(up)[:, None] - up * np.arange(-before, before + 2)
    inside = (index >= 0) & (index < len(weights))
    return float32(np.where(inside, weights[index * inside], 0) * (up / weights.sum())), before


def resampled_blocks(blocks: Iterable[Floats], rate: int, new_rate: int) -> Iterator[Floats]:
    """A signal's blocks from `rate` to `new_rate` Hz. Where they were cut makes no difference."""
    if rate == new_rate:
        yield from blocks
        return
    from phonerec.kernels.resample import polyphase  # numba is slow to import, and data prep needs none

    up, down = Fraction(new_rate, rate).limit_denominator(_MOST_DOWN).as_integer_ratio()
    phases, before = _phases(up, down)
    taps = phases.shape[1]
    pending = np.zeros(before, np.float32)  # the input that later outputs still need
    position = 0  # of the next output within `pending`, in samples of the upsampled signal

    def advance(block: Floats) -> Floats:
        """All outputs whose taps lie within the input so far."""
        nonlocal pending, position
        pending = float32(np.concatenate([pending, block]))
        end = (len(pending) - taps + 1) * up
        out = np.empty(len(range(position, end, down)), np.float32)
        polyphase(pending, phases, position, down, out)
        position += len(out) * down
        used = min(position // up, len(pending))
        pending = pending[used:]
        position -= used * up
        return out

    yield from map(advance, blocks)
    yield advance(np.zeros(taps - before - 1, np.float32))


def resample(samples: Floats, rate: int, new_rate: int) -> Floats:
    if rate == new_rate:
        return float32(samples)
    return float32(np.concatenate(list(resampled_blocks([samples], rate, new_rate))))
