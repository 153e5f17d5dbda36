"""From a graph of phones to one of context-dependent units."""

import numpy as np

from phonerec.base.arrays import Floats, Ints, members, offsets, paired, unpaired
from phonerec.kernels.types import Graph
from phonerec.models.tying import Tying
from phonerec.search.graph import Arcs, columns, graph_of


def _onward(graph: Graph, nodes: Ints) -> tuple[Ints, Ints, Floats, Floats]:
    """What may follow each of `nodes`, across any empty arcs.

    Returns pairs (index in `nodes`, next phone's arc) with their weights, and each node's best final weight.
    """
    origin, weight, final = np.arange(len(nodes)), np.zeros(len(nodes)), np.full(len(nodes), -np.inf)
    pairs = []
    while len(nodes):
        np.maximum.at(final, origin, weight + graph.final[nodes])
        arcs, owner = members(graph.first, nodes)
        origin, weight, empty = origin[owner], weight[owner] + graph.weight[arcs], graph.unit[arcs] == 0
        pairs.append(Arcs(origin[~empty], arcs[~empty], weight=weight[~empty]))
        origin, weight, nodes = origin[empty], weight[empty], graph.target[arcs[empty]]
    origin, arcs, _, _, weight = columns(pairs)
    return origin, arcs, weight, final


def in_context(graph: Graph, tying: Tying | None) -> Graph:
    """The same paths, with each phone's unit chosen by its neighbours, across words too.

    Arcs that agree in phone, label and target are one occurrence of the phone. It gets an entry node for
    each class of phones that may precede it, an exit node for each class that may follow, and a unit from
    every entry to every exit. Empty arcs lead from exits to entries and carry the weights, so a loop of
    P phones has P x classes x classes units to search, and not P ** 3.
    """
    if tying is None:
        return graph
    spoken = np.flatnonzero(graph.unit)
    outputs = np.unique(paired(graph.unit[spoken], graph.label[spoken]), return_inverse=True)[1]
    _, example, inverse = np.unique(
        paired(graph.target[spoken], outputs), return_index=True, return_inverse=True
    )
    occurrence_of = np.zeros(len(graph.unit), np.int32)
    occurrence_of[spoken] = inverse + 1  # occurrence 0 is the start of the utterance
    phone, label, node = (
        np.append(0, column[spoken[example]]) for column in (graph.unit, graph.label, graph.target)
    )

    before, arcs, weight, final = _onward(graph, node)
    after, last = occurrence_of[arcs], np.flatnonzero(final > -np.inf)
    leaving = paired(before, tying.right_class[phone[before], phone[after]])
    ending = paired(last, tying.right_class[phone[last], 0])
    exits = np.unique(np.concatenate([[0], leaving, ending]))
    entries, entered = np.unique(
        paired(after, tying.left_class[phone[after], phone[before]]), return_inverse=True
    )

    (exit_owner, right_class), (entry_owner, left_class) = unpaired(exits), unpaired(entries)
    exit_, entry = members(offsets(np.bincount(exit_owner, minlength=len(phone))), entry_owner)
    units = tying.units(phone[entry_owner[entry]], left_class[entry], right_class[exit_])
    finals = np.full(len(exits) + len(entries), -np.inf)
    finals[np.searchsorted(exits, ending)] = final[last]
    links = Arcs(np.searchsorted(exits, leaving), len(exits) + entered, weight=weight)
    return graph_of([links, Arcs(len(exits) + entry, exit_, units, label[entry_owner[entry]])], finals)
