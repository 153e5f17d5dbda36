"""Minimum edit distance to a reference that has alternatives.

A reference or a lattice is arcs x 3: rows (source, target, symbol), sorted by source, with source < target
and symbol 0 for epsilon. Its paths run from node 0 to its highest node, which in a reference is `ref_end`.
"""

import numpy as np

from phonerec.base.arrays import Ints
from phonerec.kernels.compile import kernel

# A cost packs counts of 15 bits each, the weightiest first: errors, substitutions, deletions, length.
# So errors decide, and among equals the fewest substitutions win, as with sclite's costs.
BITS = 15
GAP = 1 << (3 * BITS)
SUBSTITUTION = GAP + (1 << (2 * BITS))
DELETION = GAP + (1 << BITS)
UNREACHED = 1 << 62


@kernel
def closest_path(reference: Ints, ref_end: int, hypothesis: Ints) -> Ints:
    """The alignment of `hypothesis`, a string of symbols, with the closest path of `reference`.

    Returns pairs x 2: rows (reference symbol, hypothesis symbol), last pair first. An insertion has 0 as its
    reference symbol, and a deletion 0 as its hypothesis symbol.
    """
    cost = np.empty((2, ref_end + 1), np.int64)
    # How each cell was reached: 0 by an insertion, r + 1 by pairing with arc r, -(r + 1) by deleting it.
    back_pointer = np.empty((len(hypothesis) + 1, ref_end + 1), np.int32)
    for i in range(len(hypothesis) + 1):
        row, before = cost[i % 2], cost[(i + 1) % 2]
        for j in range(ref_end + 1):
            row[j], back_pointer[i, j] = before[j] + GAP if i else UNREACHED * (j > 0), 0
        for r in range(len(reference) if i else 0):
            value = before[reference[r, 0]] + (0 if reference[r, 2] == hypothesis[i - 1] else SUBSTITUTION)
            if reference[r, 2] and value < row[reference[r, 1]]:
                row[reference[r, 1]], back_pointer[i, reference[r, 1]] = value, r + 1
        for r in range(len(reference)):
            value = row[reference[r, 0]] + (GAP if reference[r, 2] else 0)
            if value < row[reference[r, 1]]:
                row[reference[r, 1]], back_pointer[i, reference[r, 1]] = value, -(r + 1)

    pairs = np.empty((ref_end + len(hypothesis), 2), np.int32)
    i, j, length = len(hypothesis), ref_end, 0
    while i or j:
        taken = back_pointer[i, j]
        pairs[length, 0] = reference[abs(taken) - 1, 2] if taken else 0
        pairs[length, 1] = hypothesis[i - 1] if taken >= 0 else 0
        length += pairs[length, 0] != 0 or pairs[length, 1] != 0
        j = reference[abs(taken) - 1, 0] if taken else j
        i -= taken >= 0
    return pairs[:length]


@kernel
def oracle_cost(reference: Ints, ref_end: int, lattice: Ints, num_rows: int) -> int:
    """The packed cost of the lattice's path with the fewest errors; its length is that of the reference.

    `num_rows` must exceed the most nodes that an arc of the lattice spans.
    """
    cost = np.empty((num_rows, ref_end + 1), np.int64)  # a ring: node n has row n % num_rows
    for i in range(num_rows):
        for j in range(ref_end + 1):
            cost[i, j] = UNREACHED
    cost[0, 0] = node = h = 0
    while True:
        row = cost[node % num_rows]
        for r in range(len(reference)):
            value = row[reference[r, 0]] + (DELETION + 1 if reference[r, 2] else 0)
            row[reference[r, 1]] = min(row[reference[r, 1]], value)
        if h == len(lattice):
            return row[ref_end]
        while h < len(lattice) and lattice[h, 0] == node:
            after, symbol = cost[lattice[h, 1] % num_rows], lattice[h, 2]
            for j in range(ref_end + 1):
                after[j] = min(after[j], row[j] + (GAP if symbol else 0))
            for r in range(len(reference) if symbol else 0):
                if reference[r, 2]:
                    value = row[reference[r, 0]] + 1 + (0 if reference[r, 2] == symbol else SUBSTITUTION)
                    after[reference[r, 1]] = min(after[reference[r, 1]], value)
            h += 1
        for j in range(ref_end + 1):
            row[j] = UNREACHED
        node += 1
