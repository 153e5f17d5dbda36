"""Pruning a lattice, and removing its epsilon arcs."""

import math
from dataclasses import replace

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32, members, offsets
from phonerec.search.lattice import Lattice


def pruning_threshold(slacks: Floats, beam: float, most: float) -> float:
    """The pruning threshold on `Lattice.slacks`: `beam`, or less if over `most` arcs would be within that.

    The best path is always within the threshold.
    """
    limit = min(beam, float(np.finfo(float).max))  # finite, so that dead ends are outside
    most_arcs = math.ceil(most)
    within = slacks[slacks <= limit]
    if len(within) <= most_arcs:
        return limit
    first_excluded = np.partition(within, most_arcs)[most_arcs]
    return max(float(np.nextafter(first_excluded, -1)), 0.0)


def _merge_chains(lattice: Lattice, arcs: Ints, first: Ints) -> Lattice:
    """A lattice with one arc for each chain arcs[first[i] : first[i + 1]], labelled as the chain's last.

    Nodes at which no chain starts are dropped, except for the final one.
    """
    order = np.argsort(lattice.source[arcs[first[:-1]]], kind="stable")
    arcs = arcs[members(first, order)[0]]
    first = offsets(np.diff(first)[order])
    heads, tails = arcs[first[:-1]], arcs[first[1:] - 1]
    nodes = np.append(np.unique(lattice.source[heads]), len(lattice.times) - 1)
    return replace(
        lattice,
        source=int32(np.searchsorted(nodes, lattice.source[heads])),
        target=int32(np.searchsorted(nodes, lattice.target[tails])),
        label=lattice.label[tails],
        graph=np.add.reduceat(lattice.graph[arcs], first[:-1]),
        acoustic=np.add.reduceat(lattice.acoustic[arcs], first[:-1]),
        times=lattice.times[nodes],
        alignments=lattice.alignment(arcs),
    )


def pruned(lattice: Lattice, scores: Floats, beam: float, most_arcs: float) -> Lattice:
    """The arcs on paths within `beam` of the best by `scores`. The beam narrows to keep `most_arcs`."""
    slacks = lattice.slacks(scores)
    arcs = np.flatnonzero(slacks <= pruning_threshold(slacks, beam, most_arcs))
    return _merge_chains(lattice, arcs, np.arange(len(arcs) + 1))


def joined(lattice: Lattice) -> Lattice:
    """Epsilon removal: the same paths, with each labelled arc merged with the unlabelled ones before it."""
    if lattice.label.all():
        return lattice
    ends_chain = (lattice.label != 0) | (lattice.target == len(lattice.times) - 1)  # for each arc
    starts_chain = np.zeros(len(lattice.times), bool)  # for each node
    starts_chain[0] = True
    starts_chain[lattice.target[ends_chain]] = True
    inner = np.flatnonzero(~ends_chain)
    inner = inner[np.argsort(lattice.target[inner], kind="stable")]
    first_into = offsets(np.bincount(lattice.target[inner], minlength=len(starts_chain)))

    # Chains grow backwards, an arc at a time. complete[i] is chains x (i + 1) arcs.
    growing = np.flatnonzero(ends_chain)[:, None]
    complete = []
    while len(growing):
        heads = lattice.source[growing[:, 0]]
        complete.append(growing[starts_chain[heads]])
        before, chain = members(first_into, heads)
        growing = np.column_stack([inner[before], growing[chain]])
    lengths = np.repeat(np.arange(len(complete)) + 1, [len(chains) for chains in complete])
    return _merge_chains(lattice, np.concatenate([chains.ravel() for chains in complete]), offsets(lengths))
