"""Kaldi's final.mdl: a transition model, followed by diagonal GMMs unless it belongs to a network."""

import struct
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32, offsets
from phonerec.io import kaldi_binary as binary
from phonerec.io.atomic import write_bytes
from phonerec.io.kaldi_binary import Reader

_MIXTURE_START = b"<DiagGMM> <GCONSTS> FV "  # the number of Gaussians comes next
_MAX_MIXTURE_VALUES = 1 << 30


class TopologyState(NamedTuple):
    pdf_class: int  # -1 for the final state
    transitions: tuple[tuple[int, float], ...]  # (next state, initial probability)


class TransitionModel(NamedTuple):
    phones: Ints  # the ids that have an HMM
    topology_of_phone: Ints  # by id, an index into `topologies`; -1 where an id is no phone
    topologies: tuple[tuple[TopologyState, ...], ...]
    triples: Ints  # rows of (phone, HMM state, pdf)
    log_probs: Floats  # by transition-id; entry 0 is unused


class Gaussians(NamedTuple):
    """All mixtures end to end, in Kaldi's parameters. Pdf p owns rows first[p] to first[p + 1]."""

    first: Ints  # pdfs + 1
    constants: Floats  # per Gaussian: Kaldi's gconst, the weighted log density at 0
    weights: Floats  # per Gaussian
    means_over_variances: Floats  # Gaussians x dim
    inverse_variances: Floats  # Gaussians x dim


def _read_state(reader: Reader) -> TopologyState:
    pdf_class = reader.integer()
    num_transitions = reader.integer()
    transitions = tuple((reader.integer(), reader.real()) for _ in range(num_transitions))
    return TopologyState(pdf_class, transitions)


def _read_topology(reader: Reader) -> tuple[TopologyState, ...]:
    num_states = reader.integer()
    return tuple(_read_state(reader) for _ in range(num_states))


def _read_transitions(reader: Reader) -> TransitionModel:
    reader.expect("<TransitionModel>")
    reader.expect("<Topology>")
    phones, topology_of_phone = reader.integers(), reader.integers()
    count = reader.integer()
    if count < 0:
        raise reader.error("chain models are not supported: found their topology")
    topologies = tuple(_read_topology(reader) for _ in range(count))
    reader.expect("</Topology>")
    reader.expect("<Triples>")
    triples = int32(reader.integer_rows(reader.integer(), 3))
    reader.expect("</Triples>")
    reader.expect("<LogProbs>")
    log_probs = reader.vector()
    reader.expect("</LogProbs>")
    reader.expect("</TransitionModel>")

    num_transitions = 0
    topology_indices = topology_of_phone.tolist()
    for phone, state, pdf in triples.tolist():
        topology = topology_indices[phone] if 0 < phone < len(topology_indices) else -1
        if not 0 <= topology < count or not 0 <= state < len(topologies[topology]) or pdf < 0:
            raise reader.error(f"phone {phone} has no state {state} in the topology, found")
        num_transitions += len(topologies[topology][state].transitions)
    if not len(triples) or len(log_probs) != num_transitions + 1:
        raise reader.error("the transition probabilities do not fit the topology")
    return TransitionModel(phones, topology_of_phone, topologies, triples, log_probs)


@lru_cache(maxsize=1024)
def _mixture_layout(size: int, dim: int) -> tuple[tuple[bytes, ...], struct.Struct]:
    """A <DiagGMM> of `size` Gaussians: the fixed bytes around its four arrays, and the layout of it all."""
    length, shape = binary.integer(size), binary.integer(size) + binary.integer(dim)
    marks = (
        _MIXTURE_START + length,
        b"<WEIGHTS> FV " + length,
        b"<MEANS_INVVARS> FM " + shape,
        b"<INV_VARS> FM " + shape,
        b"</DiagGMM> ",
    )
    counts = size, size, size * dim, size * dim
    pairs = "".join(f"{len(mark)}s{4 * count}s" for mark, count in zip(marks, counts, strict=False))
    return marks, struct.Struct(f"{pairs}{len(marks[-1])}s")


def _read_mixture(reader: Reader, dim: int) -> tuple[bytes, ...]:
    """The bytes of a mixture's arrays, in the order of `Gaussians`. Token by token, this would take long."""
    size = reader.peek_integer(len(_MIXTURE_START))
    if size > 0 and 0 < size * dim < _MAX_MIXTURE_VALUES:
        marks, layout = _mixture_layout(size, dim)
        fields = reader.fields(layout)
        if fields[::2] == marks:
            return fields[1::2]
    raise reader.error(f"expected a <DiagGMM> of {dim} features in single precision, but found other data")


def _read_gaussians(reader: Reader) -> Gaussians:
    reader.expect("<DIMENSION>")
    dim = reader.integer()
    reader.expect("<NUMPDFS>")
    mixtures = [_read_mixture(reader, dim) for _ in range(reader.integer())]
    if not mixtures:
        raise reader.error("found no mixtures")
    first = offsets(len(mixture[0]) // 4 for mixture in mixtures)
    constants, weights, means, inverses = (
        np.frombuffer(bytearray().join(parts), "<f4") for parts in zip(*mixtures, strict=True)
    )
    return Gaussians(first, constants, weights, means.reshape(-1, dim), inverses.reshape(-1, dim))


def read_transition_model(path: Path) -> TransitionModel:
    return _read_transitions(Reader(path))


def read_model(path: Path) -> tuple[TransitionModel, Gaussians | None]:
    """The transition model, and the GMMs; None for those in a network's final.mdl."""
    reader = Reader(path)
    transitions = _read_transitions(reader)
    if reader.at_end():
        return transitions, None
    gaussians = _read_gaussians(reader)
    if transitions.triples[:, 2].max() >= len(gaussians.first) - 1:
        raise reader.error("the transition model names more pdfs than were found")
    return transitions, gaussians


def _transition_bytes(model: TransitionModel) -> list[bytes]:
    parts = [b"<TransitionModel> <Topology> ", binary.integers(model.phones)]
    parts += [binary.integers(model.topology_of_phone), binary.integer(len(model.topologies))]
    for topology in model.topologies:
        parts.append(binary.integer(len(topology)))
        for state in topology:
            parts += [binary.integer(state.pdf_class), binary.integer(len(state.transitions))]
            parts += [binary.integer(target) + binary.real(prob) for target, prob in state.transitions]
    parts += [b"</Topology> <Triples> ", binary.integer(len(model.triples))]
    parts += [binary.integer(value) for value in model.triples.ravel().tolist()]
    return [
        *parts,
        b"</Triples> <LogProbs> ",
        binary.vector(model.log_probs),
        b"</LogProbs> </TransitionModel> ",
    ]


def _gaussian_bytes(gaussians: Gaussians) -> list[bytes]:
    dim = gaussians.inverse_variances.shape[1]
    arrays = [array.astype("<f4") for array in gaussians[1:]]
    parts = [b"<DIMENSION> ", binary.integer(dim), b"<NUMPDFS> ", binary.integer(len(gaussians.first) - 1)]
    for start, end in pairwise(gaussians.first.tolist()):
        marks, _ = _mixture_layout(end - start, dim)
        for mark, array in zip(marks, arrays, strict=False):
            parts += [mark, array[start:end].tobytes()]
        parts.append(marks[-1])
    return parts


def write_model(path: Path, transitions: TransitionModel, gaussians: Gaussians | None) -> None:
    parts = _transition_bytes(transitions) + (_gaussian_bytes(gaussians) if gaussians else [])
    write_bytes(path, binary.BINARY_MARK + b"".join(parts))
