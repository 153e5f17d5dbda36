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
from phonerec.lang.grammar import Grammar
from phonerec.lang.lang_dir import PhoneSet, PronunciationVariants
from phonerec.lang.ngram import END, START, log_prob
from phonerec.models.gmm import Deferred, Scores

SILENCE_PROBABILITY = 0.2  # in a phone loop, unless an option says otherwise
_NO_MIXTURES = Mixtures(np.empty((0, 0), np.float32), int32([]), np.empty((0, 0, 0), np.float32), float32([]))

Arc = tuple[int, int, int, int, float]  # source, target, unit, label, log probability


class Arcs(NamedTuple):
    """Many arcs, as columns. A single number holds for all the arcs."""

    source: Ints
    target: Ints
    unit: Ints | int = 0
    label: Ints | int = 0
    weight: Floats | float = 0.0


def columns(parts: Iterable[Arcs]) -> list[Array]:
    """The five columns of `Arcs` at full length, with all `parts` end to end."""
    tables = [[np.broadcast_to(column, len(part.source)) for column in part] for part in parts]
    return [np.concatenate(column) for column in zip(*tables, strict=True)]


def graph_of(parts: Iterable[Arcs], final: Floats) -> Graph:
    """A graph from columns of arcs. `final` has each node's final log probability.

    Arcs of unit 0 take no time (epsilon arcs), and must not form a cycle.
    """
    return _sorted_graph(columns(parts), final)


def _epsilon_ranks(source: Ints, target: Ints, num_nodes: int) -> Ints:
    """For each node, the length of the longest chain of these arcs that leads to it."""
    rank = np.zeros(num_nodes, np.int32)
    while (rank[target] <= rank[source]).any():
        np.maximum.at(rank, target, rank[source] + 1)
        if rank.max() >= num_nodes:
            raise ValueError("the empty arcs form a cycle")
    return rank


def _sorted_graph(table: Sequence[Array], final: Floats) -> Graph:
    """Arcs are sorted by source, with a node's epsilon arcs first. Otherwise they keep their order."""
    source, target, unit, label, weight = table
    order = np.lexsort((unit != 0, source))
    source, target, unit, label = (int32(column[order]) for column in (source, target, unit, label))
    rank = _epsilon_ranks(source[unit == 0], target[unit == 0], len(final))
    first = offsets(np.bincount(source, minlength=len(final)))
    return Graph(first, source, target, unit, label, float64(weight[order]), rank, float64(final))


def make_graph(arcs: Sequence[Arc], finals: Mapping[int, float]) -> Graph:
    """A graph from single arcs. `finals` has the log probability of each node in which a path may end."""
    table = np.fromiter(chain.from_iterable(arcs), np.float64).reshape(-1, 5)
    last_node = max(int(table[:, :2].max(initial=0)), max(finals, default=0))
    final = np.full(last_node + 1, -np.inf)
    final[list(finals)] = list(finals.values())
    return _sorted_graph(list(table.T), final)


def transcript_graph(
    words: Sequence[PronunciationVariants], pause: int, pause_probability: float = 0.5
) -> Graph:
    """Every pronunciation of every word in turn, with an optional pause before, between and after."""
    arcs: list[Arc] = []

    def add_optional_pause(node: int) -> None:
        if pause_probability:
            arcs.append((node, node + 1, pause, pause, math.log(pause_probability)))
        arcs.append((node, node + 1, 0, 0, math.log(1 - pause_probability)))

    node = 0  # the highest so far
    for variants in words:
        add_optional_pause(node)
        start = node = node + 1
        end = start + sum(len(phones) - 1 for phones in variants) + 1 if variants else start
        for phones in variants:
            nodes = [start, *range(node + 1, node + len(phones)), end]
            node += len(phones) - 1
            arcs += [(a, b, phone, phone, 0.0) for a, b, phone in zip(nodes, nodes[1:], phones, strict=False)]
        node = end
    add_optional_pause(node)
    return make_graph(arcs, {node + 1: 0.0})


def _narrowest(array: Array) -> Array:
    narrow = array.astype(np.float16 if array.dtype.kind == "f" else np.min_scalar_type(array.max(initial=0)))
    return narrow if np.array_equal(narrow, array) else array


def narrowed(graph: Graph) -> tuple[Array, ...]:
    """The graph's arrays in smaller dtypes where that is lossless, for keeping many graphs in memory."""
    return tuple(map(_narrowest, graph))


def widened(arrays: Iterable[Array]) -> Graph:
    """The graph that `narrowed` made these from."""
    return Graph._make(float64(array) if array.dtype.kind == "f" else int32(array) for array in arrays)


def _phone_loop(
    phones: PhoneSet, targets: Ints, weights: Floats, final: Floats, silence_probability: float
) -> Graph:
    """A loop in which silence may stand anywhere, and leaves the node as it is.

    `targets` and `weights` are nodes x speech phones, flattened: where each phone leads, and its log
    probability there.
    """
    nodes = np.arange(len(final))
    speech = int32(phones.speech)
    silences = [Arcs(nodes, nodes, unit, unit, math.log(silence_probability)) for unit in phones.silences]
    phone = np.tile(speech, len(nodes))
    return graph_of([*silences, Arcs(np.repeat(nodes, len(speech)), targets, phone, phone, weights)], final)


def phone_loop(phones: PhoneSet, model: Arpa, silence_probability: float) -> Graph:
    """A phone loop with a node for each n-gram history. Silence may stand anywhere, and keeps the history.

    The history holds at least the last phone whatever the model, so that a lattice keeps a boundary
    for every pair of phones.
    """
    longest_history = max(1, max(map(len, model.log_probs)) - 1)
    names = [phones.names[phone] for phone in phones.speech]
    histories: list[Ngram] = [(START,)]
    node_of = {histories[0]: 0}
    targets, weights = [], []
    for history in histories:  # which grows as new ones are reached
        for name in names:
            following = (*history, name)[-longest_history:]
            while len(following) > 1 and following not in model.back_offs:
                following = following[1:]
            if following not in node_of:
                node_of[following] = len(histories)
                histories.append(following)
            targets.append(node_of[following])
            weights.append(log_prob(model, history, name))
    final = float64([log_prob(model, history, END) for history in histories])
    return _phone_loop(phones, int32(targets), float64(weights), final, silence_probability)


def grammar_phone_loop(phones: PhoneSet, grammar: Grammar, silence_probability: float) -> Graph:
    """As `phone_loop`, for an n-gram that is already compiled. The nodes are the states of `grammar`."""
    states = np.arange(len(grammar.back_off))
    speech = int32(phones.speech)
    targets, weights = grammar.step(np.repeat(states, len(speech)), np.tile(speech, len(states)))
    return _phone_loop(phones, targets, weights, grammar.final(states), silence_probability)


def free_loop(units: Sequence[int], weights: Sequence[float]) -> Graph:
    """A graph of one node: any of the units in any order, each at its log probability in `weights`."""
    return make_graph(
        [(0, 0, unit, unit, weight) for unit, weight in zip(units, weights, strict=True)], {0: 0.0}
    )


def mixtures_of(scores: Scores) -> Mixtures:
    """The GMMs that a kernel evaluates on demand; none if `scores` is a finished matrix."""
    return scores.mixtures if isinstance(scores, Deferred) else _NO_MIXTURES


def checked_scores(hmms: Hmms, scores: Scores, units: int) -> Floats:
    """`scores` (frames x pdfs) as kernels take them, for units up to `units`. A kernel checks no index."""
    scores = scores.matrix if isinstance(scores, Deferred) else scores
    if units >= len(hmms.first) - 1:
        raise InputError("The model has fewer phones than the lang folder. Train it again on this one.")
    if scores.ndim != 2 or scores.shape[1] <= hmms.pdf.max():
        raise InputError(f"Scores of shape {scores.shape} do not fit a model of {hmms.pdf.max() + 1} pdfs.")
    return float32(scores)


def max_states(hmms: Hmms) -> int:
    """The number of states in the longest HMM."""
    return int((hmms.first[1:] - hmms.first[:-1]).max())
