"""The matrix products of network training, in full or in mixed precision."""

import math
from collections.abc import Callable

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.kernels import bfloat16
from phonerec.kernels.bfloat16 import COLUMNS, ROWS, Words

Product = Callable[[Floats, Floats], Floats]

_CACHE_LINE = 16  # words


def _aligned(*shape: int) -> Words:
    """An empty array that starts at a cache line, so that no register is loaded from two."""
    size = math.prod(shape)
    words = np.empty(size + _CACHE_LINE, np.uint32)
    first = -words.ctypes.data // words.itemsize % _CACHE_LINE
    return words[first : first + size].reshape(shape)


def _round_up(count: int, step: int) -> int:
    return count + -count % step


def _paired_rows(matrix: Floats, width: int) -> Words:
    panels = _aligned(math.ceil(matrix.shape[1] / width), math.ceil(len(matrix) / 2), width)
    bfloat16.pair_rows(float32(matrix).view(np.uint32), panels)
    return panels


def _paired_columns(matrix: Floats, rows: int) -> Words:
    pairs = np.empty((rows, math.ceil(matrix.shape[1] / 2)), np.uint32)
    bfloat16.pair_columns(float32(matrix).view(np.uint32), pairs)
    return pairs


def bfloat16_product(left: Floats, right: Floats) -> Floats:
    """`left @ right` with each factor rounded to eight significant bits. A transpose is not copied first."""
    (rows, depth), width = left.shape, right.shape[1]
    if len(right) != depth:  # the kernels check no index
        raise ValueError("the matrices do not fit together")
    if not (left.size and right.size):
        return np.zeros((rows, width), np.float32)

    whole_rows = _round_up(rows, ROWS)
    if left.flags.c_contiguous:
        pairs = _paired_columns(left, whole_rows)
        strides = pairs.shape[1], 1
    else:
        pairs, strides = _paired_rows(left.T, whole_rows), (1, whole_rows)
    if right.flags.c_contiguous:
        panels = _paired_rows(right, COLUMNS)
    else:
        panels = _aligned(math.ceil(width / COLUMNS), math.ceil(depth / 2), COLUMNS)
        bfloat16.transpose_pairs(_paired_columns(right.T, _round_up(width, COLUMNS)), panels)

    product = _aligned(whole_rows * width + COLUMNS).view(np.float32)
    bfloat16.multiply(pairs.reshape(-1), strides, panels, rows, width, product)
    return product[: rows * width].reshape(rows, width)


def training_product(mixed_precision: bool) -> Product:
    """The product to train with. Mixed precision is used only on a processor where it is faster."""
    return bfloat16_product if mixed_precision and bfloat16.IS_FASTER else np.matmul
