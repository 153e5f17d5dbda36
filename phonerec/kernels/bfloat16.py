"""Matrix products whose factors are rounded to bfloat16, the upper half of a float32, and summed in float32.

A pair is two such values in 32 bits, which are neighbours along the axis that is summed over. One instruction
multiplies sixteen pairs by sixteen others, and adds both products of each to a sum.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from phonerec.base.arrays import Floats
from phonerec.kernels.compile import inlined, kernel
from phonerec.kernels.lanes import CPU_FEATURES

Words = NDArray[np.uint32]  # the bits of float32 values, or pairs

_HAS_INSTRUCTION = "+avx512bf16" in CPU_FEATURES
# AMD's processors, which alone have SSE4a, run the instruction as often as a float32 one. Intel's do not.
IS_FASTER = _HAS_INSTRUCTION and "+sse4a" in CPU_FEATURES

ROWS, COLUMNS = 6, 64  # of a tile of the product, whose sums fill 24 of the 32 registers
_WIDTH = 16  # of a register
_INT = ir.IntType(32)
_SUMS, _PAIRS = ir.VectorType(ir.FloatType(), _WIDTH), ir.VectorType(_INT, _WIDTH)


def _register_at(builder: Any, array: Any, row: Any, stride: Any, column: int, kind: Any) -> Any:
    """A pointer to a register's worth of a flat array, whose rows are `stride` apart."""
    index = builder.add(builder.mul(row, stride), stride.type(column))
    return builder.bitcast(builder.gep(array.data, [index]), kind.as_pointer())


def _load_pairs(builder: Any, array: Any, row: Any, stride: Any, column: int = 0) -> Any:
    return builder.load(_register_at(builder, array, row, stride, column, _PAIRS), typ=_PAIRS, align=4)


def _add_products(builder: Any, sums: Any, left: Any, right: Any) -> Any:
    if _HAS_INSTRUCTION:
        kind = ir.FunctionType(_SUMS, [_SUMS, _PAIRS, _PAIRS])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx512bf16.dpbf16ps.512")
        return builder.call(function, [sums, left, right])
    for half, bits in ((builder.and_, -1 << 16), (builder.shl, 16)):  # slow, but tests can run anywhere
        factors = (builder.bitcast(half(pairs, _PAIRS([bits] * _WIDTH)), _SUMS) for pairs in (left, right))
        sums = builder.fadd(sums, builder.fmul(*factors))
    return sums


def _tile(_: Any, left: Any, strides: Any, panel: Any, product: Any, width: Any) -> Any:
    """Write ROWS x COLUMNS sums at the start of `product`, which is flat and has rows of `width`.

    `left` is flat too, with `strides` from row to row and from pair to pair. `panel` is pairs x COLUMNS.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        left, panel, product = (
            context.make_array(signature.args[index])(context, builder, values[index]) for index in (0, 2, 3)
        )
        (row_stride, pair_stride), width = cgutils.unpack_tuple(builder, values[1]), values[4]
        size = width.type

        columns = range(0, COLUMNS, _WIDTH)
        zero = _SUMS([0.0] * _WIDTH)
        sums = [[cgutils.alloca_once_value(builder, zero) for _ in columns] for _ in range(ROWS)]
        with cgutils.for_range(builder, builder.extract_value(panel.shape, 0)) as loop:
            rights = [_load_pairs(builder, panel, loop.index, size(COLUMNS), column) for column in columns]
            for row, totals in enumerate(sums):
                index = builder.add(builder.mul(size(row), row_stride), builder.mul(loop.index, pair_stride))
                pair = builder.load(builder.gep(left.data, [index]), typ=_INT)
                first = builder.insert_element(_PAIRS(ir.Undefined), pair, _INT(0))
                copies = builder.shuffle_vector(first, first, _PAIRS([0] * _WIDTH))
                for total, right in zip(totals, rights, strict=True):
                    builder.store(_add_products(builder, builder.load(total), copies, right), total)
        for row, totals in enumerate(sums):
            for column, total in zip(columns, totals, strict=True):
                place = _register_at(builder, product, size(row), width, column, _SUMS)
                builder.store(builder.load(total), place, align=4)

    return types.void(left, types.UniTuple(types.intp, 2), panel, product, types.intp), generate


def _square(_: Any, source: Any, stride: Any, target: Any) -> Any:
    """Transpose the _WIDTH x _WIDTH pairs at the start of `source`. `target` has rows of COLUMNS."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        source, target = (
            context.make_array(signature.args[index])(context, builder, values[index]) for index in (0, 2)
        )
        stride, size, half = values[1], values[1].type, _WIDTH // 2
        rows = [_load_pairs(builder, source, size(row), stride) for row in range(_WIDTH)]
        interleaved = [lane + other for lane in range(_WIDTH) for other in (0, _WIDTH)]
        masks = _PAIRS(interleaved[:_WIDTH]), _PAIRS(interleaved[_WIDTH:])
        for _ in range(half.bit_length()):  # each perfect shuffle moves one bit between row and column
            rows = [
                builder.shuffle_vector(rows[i], rows[i + half], mask) for i in range(half) for mask in masks
            ]
        for row, pairs in enumerate(rows):
            builder.store(pairs, _register_at(builder, target, size(row), size(COLUMNS), 0, _PAIRS), align=4)

    return types.void(source, types.intp, target), generate


_multiply_tile, _transpose_square = intrinsic(_tile), intrinsic(_square)


@inlined
def _pair(first: Any, second: Any) -> Any:
    """Two float32, given by their bits, each rounded to the nearest bfloat16."""
    half = np.uint32(0x8000)
    return (np.uint32(first + half) >> np.uint32(16)) | (np.uint32(second + half) & np.uint32(0xFFFF0000))


@inlined
def _count(size: int, step: int) -> int:
    """The steps that cover `size`."""
    return (size + step - 1) // step


@kernel
def _empty_panels(count: int, depth: int, width: int) -> Words:
    """They start at a cache line, so that no register is loaded from two."""
    words = np.empty(count * depth * width + _WIDTH, np.uint32)
    first = _WIDTH - np.intp(words.ctypes.data) // 4 % _WIDTH
    return words[first : first + count * depth * width].reshape(count, depth, width)


@kernel
def _pair_columns(matrix: Words, step: int) -> Words:
    """Each row's neighbours as pairs, and zeros up to a whole pair and a multiple of `step` rows."""
    rows, columns = matrix.shape
    pairs = np.empty((_count(rows, step) * step, _count(columns, 2)), np.uint32)
    for i in range(rows):
        row, paired = matrix[i], pairs[i]
        for j in range(columns // 2):
            paired[j] = _pair(row[2 * j], row[2 * j + 1])
        if columns % 2:
            paired[columns // 2] = _pair(row[columns - 1], np.uint32(0))
    pairs[rows:] = 0
    return pairs


@kernel
def _pair_rows(matrix: Words, width: int) -> Words:
    """Each column's neighbours as pairs, in panels of `width` columns: panels x pairs x `width`."""
    rows, columns = matrix.shape
    panels = _empty_panels(_count(columns, width), _count(rows, 2), width)
    zeros = np.zeros(columns, np.uint32)
    for i in range(panels.shape[1]):
        upper, lower = matrix[2 * i], matrix[2 * i + 1] if 2 * i + 1 < rows else zeros
        for panel in range(len(panels)):
            paired, first, second = panels[panel, i], upper[panel * width :], lower[panel * width :]
            count = min(width, len(first))
            for j in range(count):
                paired[j] = _pair(first[j], second[j])
            for j in range(count, width):
                paired[j] = 0
    return panels


@kernel
def _pair_rows_of_transpose(matrix: Words) -> Words:
    pairs = _pair_columns(matrix, COLUMNS)
    depth = pairs.shape[1]
    panels = _empty_panels(len(pairs) // COLUMNS, depth, COLUMNS)
    in_squares = depth - depth % _WIDTH
    for row in range(0, len(pairs), _WIDTH):
        panel, column = panels[row // COLUMNS], row % COLUMNS
        for i in range(0, in_squares, _WIDTH):
            _transpose_square(pairs[row, i:], depth, panel[i, column:])
        for i in range(in_squares, depth):
            for j in range(_WIDTH):
                panel[i, column + j] = pairs[row + j, i]
    return panels


@kernel
def multiply(left: Words, transpose_left: bool, right: Words, transpose_right: bool, product: Floats) -> None:
    """Write the product of two matrices, or of their transposes, into the flat `product`.

    Whole tiles are written, so `product` needs room for ROWS more rows and COLUMNS more values. What runs
    over the end of a row is overwritten, since the last panel comes first.
    """
    rows, width = left.shape[int(transpose_left)], right.shape[int(not transpose_right)]
    if transpose_left:
        whole_rows = _count(rows, ROWS) * ROWS
        pairs, strides = _pair_rows(left, whole_rows).ravel(), (1, whole_rows)
    else:
        pairs, strides = _pair_columns(left, ROWS).ravel(), (_count(left.shape[1], 2), 1)
    panels = _pair_rows_of_transpose(right) if transpose_right else _pair_rows(right, COLUMNS)
    for panel in range(len(panels) - 1, -1, -1):
        for row in range(0, rows, ROWS):
            tile = product[row * width + panel * COLUMNS :]
            _multiply_tile(pairs[row * strides[0] :], strides, panels[panel], tile, width)
