"""Composing a lattice with a back-off n-gram, keeping the best few histories at each node."""

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.kernels.compile import kernel

UNKNOWN_WEIGHT = -30.0  # of a symbol that the n-gram lacks

# The arrays of a `lang.grammar.Grammar`: keys, targets, weights, back-offs and their weights.
Acceptor = tuple[Ints, Ints, Floats, Ints, Floats]


@kernel
def _step(grammar: Acceptor, state: int, symbol: int) -> tuple[int, float]:
    """The n-gram state after `symbol`, and the symbol's log probability with any back-off weights."""
    keys, target, weight, back_off, back_off_weight = grammar
    backed_off = 0.0
    while True:
        wanted, low, high = np.int64(state) << 32 | symbol, 0, len(keys)
        while low < high:
            middle = (low + high) // 2
            if keys[middle] < wanted:
                low = middle + 1
            else:
                high = middle
        if low < len(keys) and keys[low] == wanted:
            return int(target[low]), backed_off + weight[low]
        if back_off[state] < 0:
            return state, UNKNOWN_WEIGHT
        backed_off += back_off_weight[state]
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
    """Copy each arc for each n-gram state that is kept at its source. Returns the number of copies.

    A node has a few slots, for the states with the best paths by `scores` plus `scale` times the n-gram's
    log probabilities. Symbol 0 keeps the history, and the last node has the one state 0.

    first: nodes + 1; node n owns arcs first[n] to first[n + 1]
    target, symbols, scores: for each arc
    states: nodes x slots, at first -1; filled with n-gram states
    copies: (arcs * slots) x 3; filled with rows (arc, slot at its source, state at its target). That state
        may since have lost its slot
    weights: for each copy; filled with its n-gram log probability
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
                chosen = 0
                for other in range(slots):
                    if states[end, other] == state:
                        chosen = other
                        break
                    if values[end, other] < values[end, chosen]:
                        chosen = other
                value = values[node, slot] + scores[arc] + scale * weight
                if value > values[end, chosen]:
                    states[end, chosen], values[end, chosen] = state, value
                if states[end, chosen] == state:
                    copies[count, 0], copies[count, 1], copies[count, 2] = arc, slot, state
                    weights[count] = weight
                    count += 1
    return count
