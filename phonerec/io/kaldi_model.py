"""Kaldi's final.mdl: a transition model, followed by diagonal GMMs unless it belongs to a network."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, offsets
from phonerec.io import kaldi_binary as binary
from phonerec.io.atomic import write_bytes
from phonerec.io.kaldi_binary import Reader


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
    num_triples = reader.integer()
    triples = [(reader.integer(), reader.integer(), reader.integer()) for _ in range(num_triples)]
    reader.expect("</Triples>")
    reader.expect("<LogProbs>")
    log_probs = reader.vector()
    reader.expect("</LogProbs>")
    reader.expect("</TransitionModel>")

    num_transitions = 0
    for phone, state, pdf in triples:
        topology = topology_of_phone[phone] if 0 < phone < len(topology_of_phone) else -1
        if not 0 <= topology < count or not 0 <= state < len(topologies[topology]) or pdf < 0:
            raise reader.error(f"phone {phone} has no state {state} in the topology, found")
        num_transitions += len(topologies[topology][state].transitions)
    if not triples or len(log_probs) != num_transitions + 1:
        raise reader.error("the transition probabilities do not fit the topology")
    return TransitionModel(phones, topology_of_phone, topologies, np.array(triples, np.int32), log_probs)


def _read_gaussians(reader: Reader) -> Gaussians:
    reader.expect("<DIMENSION>")
    dim = reader.integer()
    reader.expect("<NUMPDFS>")
    mixtures = []
    for _ in range(reader.integer()):
        reader.expect("<DiagGMM>")
        reader.expect("<GCONSTS>")
        constants = reader.vector()
        reader.expect("<WEIGHTS>")
        weights = reader.vector()
        reader.expect("<MEANS_INVVARS>")
        means = reader.matrix()
        reader.expect("<INV_VARS>")
        inverses = reader.matrix()
        reader.expect("</DiagGMM>")
        if not 0 < len(weights) == len(constants) or not means.shape == inverses.shape == (len(weights), dim):
            raise reader.error("the parts of a mixture differ in size")
        mixtures.append((constants, weights, means, inverses))
    if not mixtures:
        raise reader.error("found no mixtures")
    first = offsets(len(mixture[0]) for mixture in mixtures)
    return Gaussians(first, *(np.concatenate(part) for part in zip(*mixtures, strict=True)))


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
    parts = [b"<DIMENSION> ", binary.integer(gaussians.inverse_variances.shape[1])]
    parts += [b"<NUMPDFS> ", binary.integer(len(gaussians.first) - 1)]
    for rows in map(slice, gaussians.first[:-1], gaussians.first[1:]):
        parts += [b"<DiagGMM> <GCONSTS> ", binary.vector(gaussians.constants[rows])]
        parts += [b"<WEIGHTS> ", binary.vector(gaussians.weights[rows])]
        parts += [b"<MEANS_INVVARS> ", binary.matrix(gaussians.means_over_variances[rows])]
        parts += [b"<INV_VARS> ", binary.matrix(gaussians.inverse_variances[rows]), b"</DiagGMM> "]
    return parts


def write_model(path: Path, transitions: TransitionModel, gaussians: Gaussians | None) -> None:
    parts = _transition_bytes(transitions) + (_gaussian_bytes(gaussians) if gaussians else [])
    write_bytes(path, binary.BINARY_MARK + b"".join(parts))
