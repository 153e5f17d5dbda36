"""Copying a lattice's arcs until each has one n-gram history, or one phone to each side."""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float64, int32, members, offsets, paired, unpaired
from phonerec.kernels.ngram_expansion import expand
from phonerec.lang.grammar import Grammar
from phonerec.search.lattice import Lattice
from phonerec.search.lattice_edits import slack_limit


class Copies(NamedTuple):
    lattice: Lattice  # without alignments
    origin: Ints  # the arc that each of its arcs is a copy of


def _copies(lattice: Lattice, origin: Ints, source: Ints, target: Ints) -> tuple[Copies, Ints]:
    """`source` and `target` give the new nodes numbers that rise along arcs. Also returns the arcs' order."""
    order = np.argsort(source, kind="stable")
    nodes, inverse = np.unique(np.concatenate([source[order], target[order]]), return_inverse=True)
    (source, target), origin, times = (
        np.split(int32(inverse), 2),
        origin[order],
        np.zeros(len(nodes), np.int32),
    )
    times[target] = lattice.times[lattice.target[origin]]
    columns = lattice.label[origin], lattice.graph[origin], lattice.acoustic[origin]
    return Copies(Lattice(source, target, *columns, times, int32([]), lattice.is_partial), origin), order


def whole(lattice: Lattice) -> Copies:
    return _copies(lattice, np.arange(len(lattice.source)), lattice.source, lattice.target)[0]


def with_histories(
    lattice: Lattice,
    symbols: Ints,
    scores: Floats,
    grammar: Grammar,
    scale: float,
    slots: int,
    most_arcs: float,
) -> tuple[Copies, Floats]:
    """And each copy's log probability in `grammar`, which `symbols` are words of.

    By `scores` plus `scale` times that, a node keeps its best `slots` histories, and the whole its best arcs.
    """
    states = np.full((len(lattice.times), slots), -1, np.int32)
    rows, weights = np.empty((len(symbols) * slots, 3), np.int32), np.empty(len(symbols) * slots)
    first = offsets(np.bincount(lattice.source, minlength=len(states)))
    count = expand(
        first,
        lattice.target,
        int32(symbols),
        float64(scores),
        (*grammar,),
        float(scale),
        states,
        rows,
        weights,
    )
    arc, slot, state = rows[:count].T
    copy, end_slot = np.nonzero(states[lattice.target[arc]] == state[:, None])
    arc = arc[copy]
    every, order = _copies(
        lattice, arc, paired(lattice.source[arc], slot[copy]), paired(lattice.target[arc], end_slot)
    )
    weights = weights[copy[order]]
    slacks = every.lattice.slacks(scores[every.origin] + scale * weights)
    kept = np.flatnonzero(slacks <= slack_limit(slacks, np.inf, most_arcs))
    close, order = _copies(
        lattice, every.origin[kept], every.lattice.source[kept], every.lattice.target[kept]
    )
    return close, weights[kept[order]]


def with_neighbours(lattice: Lattice, opening: Ints, closing: Ints) -> tuple[Copies, Ints, Ints]:
    """And the phones before and after each copy, given each arc's first and last. 0 is the edge."""
    last, size = len(lattice.times) - 1, 1 + int(max(opening.max(), closing.max()))

    def choices(nodes: Ints, phones: Ints, edge: int, at: Ints) -> tuple[Ints, Ints]:
        node, phone = unpaired(np.unique(np.append(paired(nodes, phones), edge << 32)))
        picks, owner = members(offsets(np.bincount(node)), at)
        return phone[picks], owner

    before, arc = choices(lattice.target, closing, 0, lattice.source)
    after, copy = choices(lattice.source, opening, last, lattice.target[arc])
    before, arc = before[copy], arc[copy]
    source, target = lattice.source[arc], lattice.target[arc]
    source = paired(source, (before * size + opening[arc]) * (source > 0))
    target = paired(target, (closing[arc].astype(np.int64) * size + after) * (target < last))
    copies, order = _copies(lattice, arc, source, target)
    return copies, before[order], after[order]
