"""From a graph of phones to one of context-dependent units."""

import numpy as np

from phonerec.base.arrays import Floats, Ints, members, offsets, paired, unpaired
from phonerec.kernels.types import Graph
from phonerec.models.tying import Tying
from phonerec.search.graph import Arcs, columns, graph_of


def _successors(graph: Graph, nodes: Ints) -> tuple[Ints, Ints, Floats, Floats]:
    """The phone arcs that may follow each of `nodes`, across any empty (epsilon) arcs.

    Returns, for each such pair, the index in `nodes`, the phone's arc and the weight up to and including
    it; and for each of `nodes`, its best final weight.
    """
    origin = np.arange(len(nodes))
    weight = np.zeros(len(nodes))
    final = np.full(len(nodes), -np.inf)
    pairs = []
    while len(nodes):
        np.maximum.at(final, origin, weight + graph.final[nodes])
        arcs, owner = members(graph.first, nodes)
        origin = origin[owner]
        weight = weight[owner] + graph.weight[arcs]
        is_empty = graph.unit[arcs] == 0
        pairs.append(Arcs(origin[~is_empty], arcs[~is_empty], weight=weight[~is_empty]))
        origin, weight = origin[is_empty], weight[is_empty]
        nodes = graph.target[arcs[is_empty]]
    origin, arcs, _, _, weight = columns(pairs)
    return origin, arcs, weight, final


def _occurrences(graph: Graph) -> tuple[Ints, Ints, Ints, Ints]:
    """Each arc's occurrence, then each occurrence's phone, label and target node.

    Arcs that agree in all three are one occurrence. Occurrence 0 is the start of the utterance.
    """
    phone_arcs = np.flatnonzero(graph.unit)
    _, outputs = np.unique(paired(graph.unit[phone_arcs], graph.label[phone_arcs]), return_inverse=True)
    keys = paired(graph.target[phone_arcs], outputs)
    _, examples, inverse = np.unique(keys, return_index=True, return_inverse=True)
    occurrence_of = np.zeros(len(graph.unit), np.int32)
    occurrence_of[phone_arcs] = inverse + 1
    arcs = phone_arcs[examples]
    phone, label, node = (np.append(0, column[arcs]) for column in (graph.unit, graph.label, graph.target))
    return occurrence_of, phone, label, node


def in_context(graph: Graph, tying: Tying | None) -> Graph:
    """Cross-word triphone expansion: the same paths, with each phone's unit chosen by its neighbours.

    Each occurrence of a phone gets an entry node for each class of phones that may precede it, an exit node
    for each class that may follow, and a unit from every entry to every exit. Empty arcs lead from exits to
    entries and carry the weights, so a loop of P phones has P x classes x classes units to search, and not
    P ** 3. Without `tying` (a monophone model) the graph stays as it is.
    """
    if tying is None:
        return graph
    occurrence_of, phone, label, node = _occurrences(graph)
    before, arcs, weight, final = _successors(graph, node)
    after = occurrence_of[arcs]
    last = np.flatnonzero(final > -np.inf)

    # The new nodes are pairs (occurrence, context class): first the exits, then the entries.
    leaving = paired(before, tying.right_class[phone[before], phone[after]])
    ending = paired(last, tying.right_class[phone[last], 0])
    entering = paired(after, tying.left_class[phone[after], phone[before]])
    exits = np.unique(np.concatenate([[0], leaving, ending]))
    entries, entered = np.unique(entering, return_inverse=True)
    empty_arcs = Arcs(np.searchsorted(exits, leaving), len(exits) + entered, weight=weight)

    exit_occurrence, right_class = unpaired(exits)
    entry_occurrence, left_class = unpaired(entries)
    first_exit = offsets(np.bincount(exit_occurrence, minlength=len(phone)))
    exit_, entry = members(first_exit, entry_occurrence)
    occurrence = entry_occurrence[entry]
    units = tying.units(phone[occurrence], left_class[entry], right_class[exit_])
    unit_arcs = Arcs(len(exits) + entry, exit_, units, label[occurrence])

    finals = np.full(len(exits) + len(entries), -np.inf)
    finals[np.searchsorted(exits, ending)] = final[last]
    return graph_of([empty_arcs, unit_arcs], finals)
