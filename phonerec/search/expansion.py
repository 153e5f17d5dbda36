"""Lattice expansion: copying arcs until each has one n-gram history, or one phone to each side."""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float64, int32, members, offsets, paired, unpaired
from phonerec.kernels.ngram_expansion import expand
from phonerec.lang.grammar import Grammar
from phonerec.search.lattice import Lattice
from phonerec.search.lattice_edits import pruning_threshold


class Copies(NamedTuple):
    lattice: Lattice  # without alignments
    origin: Ints  # the arc that each of its arcs is a copy of


def _copies(lattice: Lattice, origin: Ints, source: Ints, target: Ints) -> tuple[Copies, Ints]:
    """A lattice of copies of the arcs `origin`, and the permutation that has sorted them.

    `source` and `target` name each copy's nodes, by any numbers that rise along arcs.
    """
    order = np.argsort(source, kind="stable")
    origin = origin[order]
    nodes, renumbered = np.unique(np.concatenate([source[order], target[order]]), return_inverse=True)
    source, target = np.split(int32(renumbered), 2)
    times = np.zeros(len(nodes), np.int32)
    times[target] = lattice.times[lattice.target[origin]]
    columns = lattice.label[origin], lattice.graph[origin], lattice.acoustic[origin]
    return Copies(Lattice(source, target, *columns, times, int32([]), lattice.is_partial), origin), order


def unexpanded(lattice: Lattice) -> Copies:
    """One copy of every arc."""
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
    """Copies that each have one history in `grammar`, and each copy's log probability in it.

    `symbols` and `scores` are by arc; symbol 0 leaves the history as it is. Pruning goes by `scores` plus
    `scale` times the log probability: a node keeps its best `slots` histories, and the lattice about
    `most_arcs` arcs.
    """
    states = np.full((len(lattice.times), slots), -1, np.int32)  # the grammar's, in each slot of each node
    rows = np.empty((len(symbols) * slots, 3), np.int32)
    log_probs = np.empty(len(symbols) * slots)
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
        log_probs,
    )

    # A new node is an old one and a slot. A copy whose history has lost its slot at the target is dropped.
    arc, source_slot, target_state = rows[:count].T
    survivors, target_slot = np.nonzero(states[lattice.target[arc]] == target_state[:, None])
    arc = arc[survivors]
    source = paired(lattice.source[arc], source_slot[survivors])
    target = paired(lattice.target[arc], target_slot)
    (expanded, origin), order = _copies(lattice, arc, source, target)
    log_probs = log_probs[survivors[order]]

    slacks = expanded.slacks(scores[origin] + scale * log_probs)
    kept = np.flatnonzero(slacks <= pruning_threshold(slacks, np.inf, most_arcs))
    pruned, order = _copies(lattice, origin[kept], expanded.source[kept], expanded.target[kept])
    return pruned, log_probs[kept[order]]


def _phones_at(wanted: Ints, nodes: Ints, phones: Ints, edge_node: int) -> tuple[Ints, Ints]:
    """The distinct phones at each of the `wanted` nodes, and for each phone its node's index in `wanted`.

    Node nodes[i] has phones[i], and `edge_node` has phone 0.
    """
    node, phone = unpaired(np.unique(np.append(paired(nodes, phones), edge_node << 32)))
    indices, owner = members(offsets(np.bincount(node)), wanted)
    return phone[indices], owner


def with_neighbours(lattice: Lattice, first_phone: Ints, last_phone: Ints) -> tuple[Copies, Ints, Ints]:
    """Copies that each have one triphone context, and the phones before and after each copy.

    `first_phone` and `last_phone` are by arc. Phone 0 stands for the edge of the utterance.
    """
    last_node = len(lattice.times) - 1
    # Each arc is copied for every phone that can precede it, and each copy for every phone that can follow.
    before, arc = _phones_at(lattice.source, lattice.target, last_phone, 0)
    after, copy = _phones_at(lattice.target[arc], lattice.source, first_phone, last_node)
    before, arc = before[copy], arc[copy]

    # A new node is an old one and the pair of phones that meet there. The start and the end stay single.
    num_phones = 1 + int(max(first_phone.max(), last_phone.max()))
    source, target = lattice.source[arc], lattice.target[arc]
    source_pair = (before * num_phones + first_phone[arc]) * (source > 0)
    target_pair = (last_phone[arc].astype(np.int64) * num_phones + after) * (target < last_node)
    copies, order = _copies(lattice, arc, paired(source, source_pair), paired(target, target_pair))
    return copies, before[order], after[order]
