"""Edit distance between long strings, with cheap long gaps, in memory that grows with one of them."""

import numpy as np

from phonerec.base.arrays import Ints
from phonerec.kernels.compile import kernel, leaf_kernel

_NEVER = 1 << 62
_COLUMN = (1 << 32) - 1  # a cell holds its cost above these bits, and in them the column that it came from
_FIRST_SLACK = 64  # the first band reaches one in so many of the symbols to either side


@leaf_kernel
def _from_above(
    above: Ints, in_gap: Ints, reference: Ints, symbol: int, costs: tuple[int, int, int], row: Ints
) -> None:
    """The moves into a `row` from the one `above`, which starts a column earlier. SIMD can do these."""
    edit, opening, extension = costs
    for j in range(len(in_gap)):
        gap = min(in_gap[j] + extension, above[j + 1] + opening)
        in_gap[j], row[j] = gap, min(above[j] + edit * (reference[j] != symbol), above[j + 1] + edit, gap)


@leaf_kernel
def _from_the_left(row: Ints, left: int, costs: tuple[int, int, int], best: Ints) -> None:
    """The moves along a `row`. One gap is never dearer than two, so no cell waits for the last one's best."""
    edit, opening, extension = costs
    by_edits = skipping = _NEVER
    for j in range(len(best)):
        by_edits, skipping = min(by_edits, left) + edit, min(skipping + extension, left + opening)
        left = row[j]
        best[j] = min(left, by_edits, skipping)


@kernel
def _within_band(
    hypothesis: Ints, reference: Ints, edit: int, opening: int, extension: int, rows: Ints, slack: int
) -> tuple[Ints, int]:
    """The crossings and the cost of the best path that strays at most `slack` from the corners' diagonals."""
    edit, opening, extension, size = edit << 32, opening << 32, extension << 32, len(reference)
    lowest, highest = min(size - len(hypothesis), 0) - slack, max(size - len(hypothesis), 0) + slack
    best, in_gap = np.full(size + 1, _NEVER, np.int64), np.full(size + 1, _NEVER, np.int64)
    best[0] = 0
    for j in range(1, min(highest, size) + 1):
        best[j] = min(j * edit, opening + (j - 1) * extension)
    back, passed = np.empty((len(rows), size + 1), np.int32), 0
    costs, row = (edit, opening, extension), np.empty(size, np.int64)
    for i in range(len(hypothesis) + 1):
        first, last = max(i + lowest, 0), min(i + highest, size)
        if i:
            start, end, left = max(first, 1), last + 1, _NEVER
            symbols, symbol = reference[start - 1 :], hypothesis[i - 1]
            _from_above(best[start - 1 : end], in_gap[start:end], symbols, symbol, costs, row)
            if not first:
                in_gap[0] = min(in_gap[0] + extension, best[0] + opening)
                best[0] = left = min(best[0] + edit, in_gap[0])
            _from_the_left(row, left, costs, best[start:end])
        if passed < len(rows) and rows[passed] == i:
            for j in range(first, last + 1):
                back[passed, j] = best[j] & _COLUMN
                best[j], in_gap[j] = best[j] & ~_COLUMN | j, in_gap[j] & ~_COLUMN | j
            passed += 1
    columns, column = np.empty(len(rows), np.int32), best[size] & _COLUMN
    for k in range(len(rows) - 1, -1, -1):
        columns[k], column = column, back[k, column]
    return columns, best[size] >> 32


def crossing_columns(
    hypothesis: Ints, reference: Ints, edit: int, opening: int, extension: int, rows: Ints
) -> Ints:
    """Where the best alignment crosses some rows of the table, hypothesis x reference, of edit distances.

    For each of the sorted `rows`: how many reference symbols go with that many hypothesis symbols.
    A substitution costs `edit`. A gap of n symbols costs n * edit, or opening + (n - 1) * extension if
    that is less. `extension` is the least of the three.
    """
    problem = hypothesis, reference, edit, opening, extension, rows
    slack = len(reference) // _FIRST_SLACK
    columns, cost = _within_band(*problem, slack)
    # Ukkonen's bound: a path that strays further, out and back, costs more in gaps alone.
    needed = (cost // min(edit, opening, extension) - abs(len(reference) - len(hypothesis))) // 2
    return columns if needed <= slack else _within_band(*problem, needed)[0]
