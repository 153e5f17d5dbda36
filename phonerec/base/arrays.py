"""Array types. Frames and parameters are float32, sums float64, and indices int32."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]


def int32(values: Any) -> Ints:
    """One layout for every caller, so that a kernel is compiled once."""
    return np.require(values, np.int32, ("C", "W", "A"))


def float32(values: Any) -> Floats:
    return np.require(values, np.float32, ("C", "W", "A"))


def float64(values: Any) -> Floats:
    return np.require(values, np.float64, ("C", "W", "A"))


def offsets(sizes: Iterable[int] | Ints) -> Ints:
    """Where each of several blocks starts when they lie end to end, and where the last ends."""
    sizes = np.asarray(sizes if isinstance(sizes, np.ndarray) else list(sizes), np.int64)
    return int32(np.concatenate(([0], np.cumsum(sizes))))


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """The concatenation of range(start, start + size) over the pairs."""
    bounds = offsets(sizes)
    return np.repeat(starts - bounds[:-1], sizes) + np.arange(bounds[-1])
