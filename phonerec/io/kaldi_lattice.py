"""Archives of Kaldi CompactLattices: binary in and out, gzipped or not, and text out."""

import gzip
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedIOBase
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32, offsets, ranges
from phonerec.base.errors import at
from phonerec.io import ledger
from phonerec.io.ark import MAX_KEY_BYTES, parse_key
from phonerec.io.atomic import replacing
from phonerec.io.text import GZIP_MAGIC
from phonerec.kernels.fst_layout import DAMAGED, INCOMPLETE, locate_records

MAX_LATTICE_BYTES = 1 << 29

_SIGNATURE = struct.pack("<ii6si16s", 2125659606, 6, b"vector", 16, b"compactlattice44")
_HEADER = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs (left 0)
_EXPANDED_AND_MUTABLE = 3  # OpenFst works out the other properties when it needs them


class Weights(NamedTuple):
    """The weights of arcs or of final states, each a graph cost, an acoustic cost and transition-ids.

    Costs are negated log scores. Weight i has lengths[i] transition-ids, end to end in `ids`.
    """

    graph: Floats
    acoustic: Floats
    lengths: Ints
    ids: Ints


class CompactLattice(NamedTuple):
    """A lattice as Kaldi stores it. `source`, `target`, `label` and `arcs` have an entry for each arc.

    Arcs are sorted by source. `finals` has a weight for each state, which is final where that is finite.
    """

    start: int
    source: Ints
    target: Ints
    label: Ints
    arcs: Weights
    finals: Weights
    properties: int = _EXPANDED_AND_MUTABLE


def _get_weights(words: Ints, positions: Ints) -> Weights:
    """The weights that start at `positions` of the 32-bit `words`; `kernels.fst_layout` has the layout."""
    costs, lengths = words.view(np.float32), words[positions + 2]
    return Weights(costs[positions], costs[positions + 1], lengths, words[ranges(positions + 3, lengths)])


def _put_weights(words: Ints, positions: Ints, weights: Weights) -> None:
    costs = words.view(np.float32)
    costs[positions], costs[positions + 1] = float32(weights.graph), float32(weights.acoustic)
    words[positions + 2] = weights.lengths
    words[ranges(positions + 3, weights.lengths)] = weights.ids


def _parse(content: bytes, path: Path) -> tuple[str, CompactLattice, int] | None:
    """The first entry's key, lattice and size in bytes, or None if `content` ends before it does."""
    if b" " not in content[:MAX_KEY_BYTES] and len(content) < MAX_KEY_BYTES:
        return None
    key = parse_key(content, path)
    header = len(key.encode()) + 1 + len(_SIGNATURE)
    body = header + _HEADER.size
    if not _SIGNATURE.startswith(content[header - len(_SIGNATURE) : header]):
        raise at(path, None, f"entry '{key}' is no binary CompactLattice. Convert it with lattice-copy.")
    if len(content) < body:
        return None
    damaged = at(path, None, f"the lattice of '{key}' is damaged. Decode again.")
    version, flags, properties, start, num_states, _ = _HEADER.unpack_from(content, header)
    if version != 2 or flags != 0 or not -1 <= start < num_states <= MAX_LATTICE_BYTES // 20:
        raise damaged
    words = np.frombuffer(content, "<i4", (len(content) - body) // 4, body).copy()
    states, arcs = np.empty((2, len(words) // 3 + 1), np.int32)
    size, num_arcs = locate_records(words, num_states, states, arcs)
    if size == DAMAGED:
        raise damaged
    if size == INCOMPLETE:
        return None
    states, arcs = states[:num_states], arcs[:num_arcs]
    # An arc is: label, label, graph cost, acoustic cost, n, n transition-ids, target.
    target = words[arcs + 5 + words[arcs + 4]]
    if ((target < 0) | (target >= num_states) | (words[arcs] < 0)).any():
        raise damaged
    source = int32(np.searchsorted(states, arcs) - 1)
    weights, finals = _get_weights(words, arcs + 2), _get_weights(words, states)
    lattice = CompactLattice(start, source, target, words[arcs], weights, finals, properties)
    return key, lattice, body + 4 * size


def read_lattices(path: Path) -> Iterator[tuple[str, CompactLattice]]:
    """Each key with its lattice, in the archive's order. Gzip is told by content."""
    with ledger.note_read(path).open("rb") as file:
        stream: BufferedIOBase = gzip.open(file) if file.peek(2)[:2] == GZIP_MAGIC else file  # noqa: SIM115
        content = b""
        while True:
            if entry := _parse(content, path):
                key, lattice, size = entry
                yield key, lattice
                content = content[size:]
                continue
            try:
                more = stream.read(max(len(content), 1 << 18))
            except (EOFError, zlib.error, gzip.BadGzipFile):
                raise at(path, None, "the gzip data is damaged or cut short. Decode again.") from None
            if not more and not content:
                return
            if not more or len(content) > MAX_LATTICE_BYTES:
                raise at(path, None, "a lattice is cut short, or is over 512 MiB. Decode again.")
            content += more


def lattice_bytes(key: str, lattice: CompactLattice) -> bytes:
    """One entry of a binary archive."""
    num_states = len(lattice.finals.graph)
    first_arc = offsets(np.bincount(lattice.source, minlength=num_states))
    # Each state's record is followed by those of its arcs. `states` and `arcs` are where they start.
    arc_words = offsets(6 + lattice.arcs.lengths)
    state_words = offsets(5 + lattice.finals.lengths)
    states = state_words[:-1] + arc_words[first_arc[:-1]]
    arcs = state_words[lattice.source + 1] + arc_words[:-1]
    words = np.zeros(arc_words[-1] + state_words[-1], "<i4")
    _put_weights(words, states, lattice.finals)
    words[states + 3 + lattice.finals.lengths] = np.diff(first_arc)
    words[arcs] = words[arcs + 1] = lattice.label
    _put_weights(words, arcs + 2, lattice.arcs)
    words[arcs + 5 + lattice.arcs.lengths] = lattice.target
    header = _HEADER.pack(2, 0, lattice.properties, lattice.start, num_states, 0)
    return f"{key} ".encode() + _SIGNATURE + header + words.tobytes()


@contextmanager
def writing_lattices(path: Path) -> Iterator[Callable[[str, CompactLattice], object]]:
    """A function write(key, lattice) that appends to the archive `path`.

    It is gzipped if the name ends in .gz, without a time stamp so that a repeated run gives the same bytes.
    """
    with replacing(path) as file, ExitStack() as stack:
        write: Callable[[bytes], int] = file.write
        if path.suffix == ".gz":
            write = stack.enter_context(gzip.GzipFile("", "wb", 1, file, mtime=0)).write
        yield lambda key, lattice: write(lattice_bytes(key, lattice))


def _weight_texts(weights: Weights) -> list[str]:
    """Each weight as 'graph,acoustic,id_id_id'. Adding 0 turns -0 into 0."""
    strings = np.split(weights.ids, offsets(weights.lengths)[1:-1])
    return [
        f"{graph + 0:g},{acoustic + 0:g},{'_'.join(map(str, ids.tolist()))}"
        for graph, acoustic, ids in zip(
            weights.graph.tolist(), weights.acoustic.tolist(), strings, strict=False
        )
    ]


def lattice_text(key: str, lattice: CompactLattice) -> Iterator[str]:
    """The lines that `lattice-copy ark:- ark,t:-` prints."""

    def line(*fields: object) -> str:
        return "\t".join(map(str, fields)).removesuffix("\t0,0,")

    arcs, finals = _weight_texts(lattice.arcs), _weight_texts(lattice.finals)
    first_arc = offsets(np.bincount(lattice.source, minlength=len(finals)))
    yield f"{key} "
    start_first = sorted(range(len(finals)), key=lambda state: state != lattice.start)
    for state in start_first:
        for arc in range(first_arc[state], first_arc[state + 1]):
            yield line(state, lattice.target[arc], lattice.label[arc], arcs[arc])
        if np.isfinite(lattice.finals.graph[state]):
            yield line(state, finals[state])
    yield ""
