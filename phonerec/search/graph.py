"""Building the one kind of graph that every search runs on."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32, float64, int32, offsets
from phonerec.base.errors import InputError
from phonerec.io.arpa import Arpa, Ngram
from phonerec.kernels.types import Graph, Hmms, Mixtures
from phonerec.lang.lang_dir import PhoneSet, PronunciationVariants
from phonerec.lang.ngram import END, START, log_prob
from phonerec.models.gmm import Deferred, Scores

SILENCE_PROBABILITY = 0.2  # in a phone loop, unless an option says otherwise
_NO_MIXTURES = Mixtures(np.empty((0, 0), np.float32), int32([]), np.empty((0, 0, 0), np.float32), float32([]))

Arc = tuple[int, int, int, int, float]  # source, target, unit, label, log probability


class Arcs(NamedTuple):
    """Many arcs, as columns. One number stands for a column of it."""

    source: Ints
    target: Ints
    unit: Ints | int = 0
    label: Ints | int = 0
    weight: Floats | float = 0.0


def columns(parts: Iterable[Arcs]) -> list[Array]:
    whole = ([np.broadcast_to(column, len(part.source)) for column in part] for part in parts)
    return [np.concatenate(column) for column in zip(*whole, strict=True)]


def graph_of(parts: Iterable[Arcs], final: Floats) -> Graph:
    """`final` has an entry for each node. Arcs of unit 0 take no time, and must not form a cycle."""
    return _sorted_graph(columns(parts), final)


def _sorted_graph(table: Sequence[Array], final: Floats) -> Graph:
    *indices, weight = table
    order = np.lexsort((indices[2] != 0, indices[0]))
    source, target, unit, label = (int32(column[order]) for column in indices)
    rank = np.zeros(len(final), np.int32)
    before, after = source[unit == 0], target[unit == 0]
    while (rank[after] <= rank[before]).any():
        np.maximum.at(rank, after, rank[before] + 1)
        if rank.max() >= len(final):
            raise ValueError("the empty arcs form a cycle")
    first = offsets(np.bincount(source, minlength=len(final)))
    return Graph(first, source, target, unit, label, float64(weight[order]), rank, float64(final))


def make_graph(arcs: Sequence[Arc], finals: Mapping[int, float]) -> Graph:
    table = np.fromiter(chain.from_iterable(arcs), np.float64).reshape(-1, 5)
    final = np.full(1 + max(int(table[:, :2].max(initial=0)), max(finals, default=0)), -np.inf)
    final[list(finals)] = list(finals.values())
    return _sorted_graph(list(table.T), final)


def transcript_graph(
    places: Sequence[PronunciationVariants], pause: int, pause_probability: float = 0.5
) -> Graph:
    """Every pronunciation of every word in turn, with an optional pause before, between and after."""
    arcs: list[Arc] = []
    node = 0
    for place in (*places, ()):
        if pause_probability:
            arcs.append((node, node + 1, pause, pause, math.log(pause_probability)))
        arcs.append((node, node + 1, 0, 0, math.log(1 - pause_probability)))
        start = node = node + 1
        end = start + sum(len(phones) - 1 for phones in place) + bool(place)
        for phones in place:
            nodes = [start, *range(node + 1, node + len(phones)), end]
            node += len(phones) - 1
            arcs += [(a, b, phone, phone, 0.0) for a, b, phone in zip(nodes, nodes[1:], phones, strict=False)]
        node = end
    return make_graph(arcs, {node: 0.0})


def phone_loop(phones: PhoneSet, model: Arpa, silence_probability: float) -> Graph:
    """A node for each n-gram history. Silence may stand anywhere, and leaves the history as it is.

    The history holds at least the last phone whatever the model, so that a lattice keeps a boundary
    for every pair of phones.
    """
    size = max(1, max(map(len, model.log_probs)) - 1)
    histories: list[Ngram] = [(START,)]
    node_of = {histories[0]: 0}
    arcs: list[Arc] = []
    for node, history in enumerate(histories):
        arcs += [(node, node, silence, silence, math.log(silence_probability)) for silence in phones.silences]
        for phone in phones.speech:
            following = (*history, phones.names[phone])[-size:]
            while len(following) > 1 and following not in model.back_offs:
                following = following[1:]
            if following not in node_of:
                node_of[following] = len(histories)
                histories.append(following)
            arcs.append(
                (node, node_of[following], phone, phone, log_prob(model, history, phones.names[phone]))
            )
    return make_graph(arcs, {node: log_prob(model, history, END) for node, history in enumerate(histories)})


def free_loop(units: Sequence[int], weights: Sequence[float]) -> Graph:
    """Any of the units, in any order."""
    return make_graph(
        [(0, 0, unit, unit, weight) for unit, weight in zip(units, weights, strict=True)], {0: 0.0}
    )


def mixtures_of(scores: Scores) -> Mixtures:
    return scores.mixtures if isinstance(scores, Deferred) else _NO_MIXTURES


def checked_scores(hmms: Hmms, scores: Scores, units: int) -> Floats:
    """`scores` as the kernels take them, for units up to number `units`. A kernel checks no index."""
    scores = scores.matrix if isinstance(scores, Deferred) else scores
    if units >= len(hmms.first) - 1:
        raise InputError("The model has fewer phones than the lang folder. Train it again on this one.")
    if scores.ndim != 2 or scores.shape[1] <= hmms.pdf.max():
        raise InputError(f"Scores of shape {scores.shape} do not fit a model of {hmms.pdf.max() + 1} pdfs.")
    return float32(scores)


def max_states(hmms: Hmms) -> int:
    return int((hmms.first[1:] - hmms.first[:-1]).max())
