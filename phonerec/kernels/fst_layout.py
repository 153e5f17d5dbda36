"""Finds the records in the body of a binary CompactLattice, seen as 32-bit words.

A state is: final graph cost, final acoustic cost, n, n transition-ids, the number of arcs (two words).
An arc is: label, label, graph cost, acoustic cost, n, n transition-ids, target.
"""

from phonerec.base.arrays import Ints
from phonerec.kernels.compile import kernel

INCOMPLETE, DAMAGED = -1, -2


@kernel
def locate_records(words: Ints, num_states: int, states: Ints, arcs: Ints) -> tuple[int, int]:
    """Fill `states` and `arcs` with the index in `words` at which each record starts.

    Returns the number of words used and the number of arcs; or INCOMPLETE or DAMAGED, and 0.
    """
    position = num_arcs = 0
    for state in range(num_states):
        if position + 3 > len(words):
            return INCOMPLETE, 0
        if words[position + 2] < 0:
            return DAMAGED, 0
        states[state] = position
        position += 5 + words[position + 2]
        if position > len(words):
            return INCOMPLETE, 0
        if words[position - 2] < 0 or words[position - 1] != 0:
            return DAMAGED, 0
        for _ in range(words[position - 2]):
            if position + 6 > len(words):
                return INCOMPLETE, 0
            if words[position + 4] < 0:
                return DAMAGED, 0
            arcs[num_arcs] = position
            num_arcs += 1
            position += 6 + words[position + 4]
    return (position, num_arcs) if position <= len(words) else (INCOMPLETE, 0)
