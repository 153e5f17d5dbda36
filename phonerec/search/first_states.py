"""Searching a first state once for all the arcs that start with it."""

import numpy as np

from phonerec.base.arrays import int32, paired
from phonerec.kernels.types import Graph, Hmms
from phonerec.search.graph import Arcs, graph_of


def share_first_states(graph: Graph, hmms: Hmms) -> tuple[Graph, Hmms]:
    """The same paths, with each HMM cut in two units: a head, which is its first state, and a tail.

    Arcs that leave a node with the same head pass through it together, on one unlabelled arc. In a loop of
    triphones a dozen do, since a first state seldom depends on the right neighbour. An HMM of one state stays
    whole. A path that ends at a node that is not final may end inside a phone.
    """
    first_state = hmms.first[:-1]
    is_cut = np.diff(hmms.first) > 1
    cut_hmms = hmms._replace(first=int32(np.sort(np.append(hmms.first, first_state[is_cut] + 1))))
    tail_of = np.arange(len(is_cut)) + is_cut.cumsum()  # by unit; a head is the unit before its tail

    cut = np.flatnonzero(is_cut[graph.unit])
    heads = paired(graph.source[cut], hmms.stay_id[first_state[graph.unit[cut]]])
    _, examples, head_of_arc = np.unique(heads, return_index=True, return_inverse=True)
    joints = len(graph.final) + np.arange(len(examples))  # the new nodes, between heads and tails
    head_arcs = Arcs(graph.source[cut[examples]], joints, tail_of[graph.unit[cut[examples]]] - 1)

    source = graph.source.copy()
    source[cut] = joints[head_of_arc]
    other_arcs = Arcs(source, graph.target, tail_of[graph.unit], graph.label, graph.weight)
    final = np.append(graph.final, np.full(len(joints), -np.inf))
    return graph_of([head_arcs, other_arcs], final), cut_hmms
