"""The closest pair of paths through two acyclic graphs."""

import numpy as np

from phonerec.base.arrays import Ints
from phonerec.kernels.compile import kernel

# Errors count first. Among equals the fewest substitutions win, as with sclite's costs.
GAP = 1 << 20
SUBSTITUTION = GAP + 1
UNREACHED = 1 << 60


@kernel
def closest_paths(reference: Ints, hypothesis: Ints) -> Ints:
    """The aligned (reference, hypothesis) symbols, last pair first; 0 stands opposite a gap.

    A graph is rows (source, target, symbol), sorted by source, with source < target and symbol 0 for
    nothing. Paths run from node 0 to the highest node.
    """
    ref_end = hyp_end = 0
    for r in range(len(reference)):
        ref_end = max(ref_end, reference[r, 1])
    for h in range(len(hypothesis)):
        hyp_end = max(hyp_end, hypothesis[h, 1])
    cost = np.empty((hyp_end + 1, ref_end + 1), np.int64)
    step = np.empty((hyp_end + 1, ref_end + 1, 2), np.int32)  # the arcs taken to get there, or -1
    for i in range(hyp_end + 1):
        for j in range(ref_end + 1):
            cost[i, j] = UNREACHED
    cost[0, 0] = 0

    h = 0
    for i in range(hyp_end + 1):
        for r in range(len(reference)):
            j = reference[r, 1]
            value = cost[i, reference[r, 0]] + (GAP if reference[r, 2] else 0)
            if value < cost[i, j]:
                cost[i, j], step[i, j, 0], step[i, j, 1] = value, r, -1
        while h < len(hypothesis) and hypothesis[h, 0] == i:
            k, symbol = hypothesis[h, 1], hypothesis[h, 2]
            for j in range(ref_end + 1):
                value = cost[i, j] + (GAP if symbol else 0)
                if value < cost[k, j]:
                    cost[k, j], step[k, j, 0], step[k, j, 1] = value, -1, h
            for r in range(len(reference) if symbol else 0):
                j = reference[r, 1]
                value = cost[i, reference[r, 0]] + (0 if reference[r, 2] == symbol else SUBSTITUTION)
                if reference[r, 2] and value < cost[k, j]:
                    cost[k, j], step[k, j, 0], step[k, j, 1] = value, r, h
            h += 1

    pairs = np.empty((ref_end + hyp_end, 2), np.int32)
    i, j, length = hyp_end, ref_end, 0
    while i or j:
        r, h = step[i, j, 0], step[i, j, 1]
        pairs[length, 0] = reference[r, 2] if r >= 0 else 0
        pairs[length, 1] = hypothesis[h, 2] if h >= 0 else 0
        length += pairs[length, 0] != 0 or pairs[length, 1] != 0
        j = reference[r, 0] if r >= 0 else j
        i = hypothesis[h, 0] if h >= 0 else i
    return pairs[:length]
