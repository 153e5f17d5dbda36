"""New lattices from the arcs of others."""

import math
from dataclasses import replace

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32, members, offsets
from phonerec.search.lattice import Lattice


def slack_limit(slacks: Floats, beam: float, most: float) -> float:
    """`beam`, or less if more than `most` arcs would be within it. The best path always is."""
    limit, count = min(beam, float(np.finfo(float).max)), math.ceil(most)
    close = slacks[slacks <= limit]
    return (
        max(float(np.nextafter(np.partition(close, count)[count], -1)), 0.0) if len(close) > count else limit
    )


def _of_chains(lattice: Lattice, arcs: Ints, first: Ints) -> Lattice:
    """An arc for each chain arcs[first[i] : first[i + 1]], with the label of its last. Other nodes go."""
    order = np.argsort(lattice.source[arcs[first[:-1]]], kind="stable")
    arcs, first = arcs[members(first, order)[0]], offsets(np.diff(first)[order])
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
    slacks = lattice.slacks(scores)
    arcs = np.flatnonzero(slacks <= slack_limit(slacks, beam, most_arcs))
    return _of_chains(lattice, arcs, np.arange(len(arcs) + 1))


def joined(lattice: Lattice) -> Lattice:
    """The same paths, with each labelled arc grown back over the unlabelled ones before it."""
    if lattice.label.all():
        return lattice
    closes = (lattice.label != 0) | (lattice.target == len(lattice.times) - 1)
    opens = np.zeros(len(lattice.times), bool)
    opens[0] = opens[lattice.target[closes]] = True
    inner = np.flatnonzero(~closes)
    inner = inner[np.argsort(lattice.target[inner], kind="stable")]
    first_into = offsets(np.bincount(lattice.target[inner], minlength=len(opens)))

    chains, whole = np.flatnonzero(closes)[:, None], []
    while len(chains):
        heads = lattice.source[chains[:, 0]]
        whole.append(chains[opens[heads]])
        before, chain = members(first_into, heads)
        chains = np.column_stack([inner[before], chains[chain]])
    lengths = np.repeat(np.arange(len(whole)) + 1, [len(chains) for chains in whole])
    return _of_chains(lattice, np.concatenate([chains.ravel() for chains in whole]), offsets(lengths))
