"""Lattices to and from Kaldi's CompactLattice, HTK's SLF, and a plain table of arcs."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, float64, int32, offsets, ranges
from phonerec.base.errors import at
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.kaldi_lattice import CompactLattice, Weights, read_lattices
from phonerec.io.tables import read_symbols
from phonerec.kernels.lattice import node_times
from phonerec.search.lattice import Lattice


def to_compact(lattice: Lattice) -> CompactLattice:
    """Kaldi's form, whose weights are costs: negated log probabilities."""
    _, start, end = lattice.segments()
    final = np.full(len(lattice.times), np.inf)
    final[-1] = 0
    arcs = Weights(0 - lattice.graph, 0 - lattice.acoustic, end - start, lattice.alignments)  # no -0.0
    finals = Weights(final, final, np.zeros(len(final), np.int32), int32([]))
    return CompactLattice(0, lattice.source, lattice.target, lattice.label, arcs, finals)


def _with_one_final_state(compact: CompactLattice) -> CompactLattice:
    """The lattice with one final state, the last, of no weight. Final weights become epsilon arcs to it."""
    finals = compact.finals
    size = len(finals.graph)
    ends = np.flatnonzero(np.isfinite(finals.graph))
    if ends.tolist() == [size - 1] and not (finals.graph[-1] or finals.acoustic[-1] or finals.lengths[-1]):
        return compact
    ids = finals.ids[ranges(offsets(finals.lengths)[ends], finals.lengths[ends])]
    added = finals.graph[ends], finals.acoustic[ends], finals.lengths[ends], ids
    final = np.append(np.full(size, np.inf), 0)
    return CompactLattice(
        compact.start,
        np.append(compact.source, ends),
        np.append(compact.target, np.full(len(ends), size)),
        np.append(compact.label, np.zeros_like(ends)),
        Weights._make(map(np.append, compact.arcs, added)),
        Weights(final, final, np.zeros(size + 1, np.int32), int32([])),
    )


def _connected_states(start: int, end: int, source: Ints, target: Ints) -> Ints:
    """The states on a path from `start` to `end`, in topological order."""
    # Our own lattices are sorted and connected already, which spares them the search.
    if start == 0 and (source < target).all() and (np.diff(source) >= 0).all():
        arcs_out = np.bincount(source, minlength=end)[:end]
        arcs_in = np.bincount(target, minlength=end + 1)[1:]
        if arcs_out.all() and arcs_in.all():
            return np.arange(end + 1)

    successors: dict[int, list[int]] = {}
    for state, successor in zip(source.tolist(), target.tolist(), strict=True):
        successors.setdefault(state, []).append(successor)
    reaches_end: dict[int, bool | None] = {start: None}  # None while a state is on the stack
    postorder = []
    stack = [(start, iter(successors.get(start, ())))]
    while stack:
        state, unvisited = stack[-1]
        child = next(unvisited, None)
        if child is None:
            stack.pop()
            reaches_end[state] = state == end or any(reaches_end[s] for s in successors.get(state, ()))
            if reaches_end[state]:
                postorder.append(state)
        elif child not in reaches_end:
            reaches_end[child] = None
            stack.append((child, iter(successors.get(child, ()))))
        elif reaches_end[child] is None:
            raise ValueError("has a cycle")
    return int32(postorder[::-1])


def from_compact(compact: CompactLattice) -> Lattice | None:
    """The lattice, connected and topologically sorted; None if it has no complete path."""
    compact = _with_one_final_state(compact)
    size = len(compact.finals.graph)
    states = _connected_states(compact.start, size - 1, compact.source, compact.target)
    if not len(states):
        return None
    node_of = np.full(size, -1, np.int32)
    node_of[states] = np.arange(len(states))
    source, target = node_of[compact.source], node_of[compact.target]
    arcs = np.flatnonzero((source >= 0) & (target >= 0))
    arcs = arcs[np.argsort(source[arcs], kind="stable")]
    source, target, lengths = source[arcs], target[arcs], compact.arcs.lengths[arcs]

    times = np.zeros(len(states), np.int32)
    if not node_times(source, target, int32(lengths), times):
        raise ValueError("has paths of different lengths")
    graph, acoustic = -float64(compact.arcs.graph[arcs]), -float64(compact.arcs.acoustic[arcs])
    if not np.isfinite(graph + acoustic).all():
        raise ValueError("has costs that are not numbers")
    ids = compact.arcs.ids
    if not np.array_equal(arcs, np.arange(len(compact.source))):
        ids = ids[ranges(offsets(compact.arcs.lengths)[arcs], lengths)]
    return Lattice(source, target, int32(compact.label[arcs]), graph, acoustic, times, int32(ids))


def load_lattices(path: Path) -> Iterator[tuple[str, Lattice]]:
    """Each utterance id of an archive with its lattice. Those without a complete path are skipped."""
    for key, compact in read_lattices(path):
        try:
            lattice = from_compact(compact)
        except ValueError as error:
            raise at(path, None, f"the lattice of '{key}' {error}. Decode again.") from None
        if lattice:
            yield key, lattice


def load_with_symbols(paths: Sequence[Path]) -> Iterator[tuple[str, Lattice, list[str]]]:
    """As `load_lattices`, with the words.txt that lies beside each archive."""
    for path in paths:
        symbol_table = path.parent / "words.txt"
        symbols = read_symbols(symbol_table)
        for key, lattice in load_lattices(path):
            if lattice.label.max(initial=0) >= len(symbols):
                raise at(symbol_table, None, f"lacks labels of '{key}'. Put the right one there.")
            yield key, lattice, symbols


def arc_table(lattice: Lattice) -> Floats:
    """Rows of (source, target, label, start frame, end frame, graph cost, acoustic cost)."""
    columns = lattice.source, lattice.target, *lattice.segments(), -lattice.graph, -lattice.acoustic
    return float32(np.stack(columns, axis=1))


def slf_lines(key: str, lattice: Lattice, symbols: Sequence[str]) -> Iterator[str]:
    """HTK's Standard Lattice Format, with labels on the arcs and natural logs."""

    def escaped(text: str) -> str:
        return re.sub(r"""\\|^["']""", r"\\\g<0>", text)

    yield from ("VERSION=1.0", f"UTTERANCE={escaped(key)}", f"N={len(lattice.times)} L={len(lattice.source)}")
    for node, frame in enumerate(lattice.times):
        yield f"I={node} t={frame * FRAME_SHIFT:.2f}"
    for arc, label in enumerate(lattice.label):
        word = escaped(symbols[label]) if label else "!NULL"
        ends = f"S={lattice.source[arc]} E={lattice.target[arc]}"
        yield f"J={arc} {ends} W={word} a={lattice.acoustic[arc]:.3f} l={lattice.graph[arc]:.4f}"
