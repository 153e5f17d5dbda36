"""Array types. Frames and parameters are float32, sums float64, and indices int32."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]


def _plain(values: Any, dtype: type) -> Array:
    """A contiguous, aligned, writable array: one layout for all callers, so a kernel is compiled once."""
    array: Array = np.asarray(values, dtype, order="C")
    return array if array.flags.behaved else array.copy()


def int32(values: Any) -> Ints:
    return _plain(values, np.int32)


def float32(values: Any) -> Floats:
    return _plain(values, np.float32)


def float64(values: Any) -> Floats:
    return _plain(values, np.float64)


def offsets(sizes: Iterable[int] | Ints) -> Ints:
    """Where blocks of these sizes start when they lie end to end, and where the last ends: n + 1 values."""
    sizes = np.asarray(sizes if isinstance(sizes, np.ndarray) else list(sizes), np.int32)
    bounds = np.zeros(len(sizes) + 1, np.int32)
    sizes.cumsum(out=bounds[1:])
    return bounds


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """The concatenation of range(start, start + size) over the pairs."""
    bounds = offsets(sizes)
    return np.repeat(starts - bounds[:-1], sizes) + np.arange(bounds[-1])


def members(first: Ints, owners: Ints) -> tuple[Ints, Ints]:
    """The items of `owners`, end to end, and for each item its owner's index in `owners`.

    Owner o has the items first[o] to first[o + 1], as a node has arcs or a pdf has Gaussians.
    """
    sizes = first[owners + 1] - first[owners]
    return ranges(first[owners], sizes), np.repeat(np.arange(len(owners)), sizes)


def runs(is_on: Array) -> list[tuple[int, int]]:
    """The first index, and the one past the last, of each stretch of true values."""
    edges = np.flatnonzero(np.diff(is_on, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def paired(high: Ints, low: Ints | int) -> Ints:
    """Pairs of indices as single numbers that sort as the pairs do."""
    return high.astype(np.int64) << 32 | low


def unpaired(pairs: Ints) -> tuple[Ints, Ints]:
    """The high and the low indices that `paired` joined."""
    return pairs >> 32, pairs & 0xFFFFFFFF
