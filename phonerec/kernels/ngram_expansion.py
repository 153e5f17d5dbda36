"""Composing a lattice with a back-off n-gram, keeping the best few histories at each node."""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import kernel

UNKNOWN_WEIGHT = -30.0  # of a symbol that the n-gram lacks

# The arrays of a `lang.grammar.Grammar`: keys, targets, weights, back-offs and their weights.
Acceptor = tuple[Ints, Ints, Floats, Ints, Floats]


@kernel
def _step(grammar: Acceptor, state: int, symbol: int) -> tuple[int, float]:
    keys, target, weight, back_off, back_off_weight = grammar
    paid = 0.0
    while True:
        wanted, low, high = np.int64(state) << 32 | symbol, 0, len(keys)
        while low < high:
            middle = (low + high) // 2
            if keys[middle] < wanted:
                low = middle + 1
            else:
                high = middle
        if low < len(keys) and keys[low] == wanted:
            return int(target[low]), paid + weight[low]
        if back_off[state] < 0:
            return state, UNKNOWN_WEIGHT
        paid += back_off_weight[state]
        state = int(back_off[state])


@kernel
def expand(
    first: Ints,
    target: Ints,
    symbols: Ints,
    scores: Floats,
    grammar: Acceptor,
    scale: float,
    states: Ints,
    copies: Ints,
    weights: Floats,
) -> int:
    """Fill `states`, nodes x slots and all -1, and return the number of copies of arcs.

    A copy is a row (arc, slot at its source, state at its target), with its n-gram weight in `weights`. Its
    state may since have lost its slot. Symbol 0 keeps the history, and the last node has the one state 0.
    """
    num_nodes, slots = states.shape
    values = np.empty((num_nodes, slots), np.float64)
    for node in range(num_nodes):
        for slot in range(slots):
            values[node, slot] = -np.inf
    states[0, 0], values[0, 0], count = 0, 0.0, 0
    for node in range(num_nodes - 1):
        for slot in range(slots):
            if states[node, slot] < 0:
                break
            for arc in range(first[node], first[node + 1]):
                state, weight, end = int(states[node, slot]), 0.0, target[arc]
                if symbols[arc]:
                    state, weight = _step(grammar, state, int(symbols[arc]))
                if end == num_nodes - 1:
                    state, weight = 0, weight + _step(grammar, state, int(symbols[arc] * 0))[1]
                place = 0
                for other in range(slots):
                    if states[end, other] == state:
                        place = other
                        break
                    if values[end, other] < values[end, place]:
                        place = other
                value = values[node, slot] + scores[arc] + scale * weight
                if value > values[end, place]:
                    states[end, place], values[end, place] = state, value
                if states[end, place] == state:
                    copies[count, 0], copies[count, 1], copies[count, 2] = arc, slot, state
                    weights[count] = weight
                    count += 1
    return count
