"""The matrix products of network training, in full or in mixed precision."""

from collections.abc import Callable

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.kernels import bfloat16
from phonerec.kernels.bfloat16 import COLUMNS, ROWS, Words

Product = Callable[[Floats, Floats], Floats]


def _bits(matrix: Floats) -> tuple[Words, bool]:
    """Those of the matrix, or of its transpose if that spares a copy; and whether they are the latter."""
    is_transposed = not matrix.flags.c_contiguous
    return float32(matrix.T if is_transposed else matrix).view(np.uint32), is_transposed


def bfloat16_product(left: Floats, right: Floats) -> Floats:
    """`left @ right` with each factor rounded to eight significant bits."""
    (rows, depth), width = left.shape, right.shape[1]
    if len(right) != depth:  # the kernels check no index
        raise ValueError("the matrices do not fit together")
    if not (left.size and right.size):
        return np.zeros((rows, width), np.float32)
    product = np.empty((rows + ROWS) * width + COLUMNS, np.float32)
    bfloat16.multiply(*_bits(left), *_bits(right), product)
    return product[: rows * width].reshape(rows, width)


def training_product(mixed_precision: bool) -> Product:
    """The product to train with. Mixed precision is used only on a processor where it is faster."""
    return bfloat16_product if mixed_precision and bfloat16.IS_FASTER else np.matmul
