"""Tying the states of triphones with a decision tree on likelihood gain."""

import heapq
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, count, islice
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32, float64
from phonerec.base.option import option
from phonerec.io.kaldi_tree import PDF_CLASS, Lookup, Node, Question, Tree
from phonerec.kernels.gmm import add_moments, add_rows
from phonerec.models.transitions import Transitions
from phonerec.models.tying import LEFT, PHONE, RIGHT, frame_contexts

STATE = 3  # the column of a context that follows the three phones
_VARIANCE_FLOOR = 0.01  # as a share of the data's
_MAX_DEPTH = 200  # reading and writing a tree recurse
_BATCH = 32  # utterances
_POOL_EVERY = 6  # batches, which bounds the memory of their statistics


@dataclass(frozen=True)
class TreeOptions:
    leaves: int = option(2000, "tied states, if the data suffice", least=1)
    min_leaf_frames: float = option(150.0, "no split leaves a tied state fewer frames", least=1)
    questions: tuple[str, ...] = option(
        ("attributes", "clusters"),
        "sources of the tree's phone questions",
        choices=("attributes", "clusters"),
    )


class TreeStats(NamedTuple):
    contexts: Ints  # n x 4: distinct rows of (left phone, phone, right phone, HMM state)
    sums: Floats  # n x (1 + 2 dim): for each, the sum of its frames' [1, x, x^2]


def _distinct(contexts: Ints) -> tuple[Ints, Ints]:
    """The distinct rows, and for each row of `contexts` its index among them."""
    order = np.lexsort(contexts.T)
    is_new = np.diff(contexts[order], axis=0, prepend=-1).any(axis=1)
    index = np.empty(len(order), np.int32)
    index[order] = is_new.cumsum() - 1
    return contexts[order[is_new]], index


def pooled(contexts: Ints, sums: Floats) -> TreeStats:
    """Add up the rows of `sums` that have the same row of `contexts`."""
    distinct, index = _distinct(contexts)
    totals = np.zeros((len(distinct), sums.shape[1]))
    add_rows(float64(sums), index, totals)
    return TreeStats(distinct, totals)


def sum_tree_stats(parts: Sequence[TreeStats]) -> TreeStats:
    contexts = np.concatenate([part.contexts for part in parts])
    return pooled(contexts, np.concatenate([part.sums for part in parts]))


def frame_stats(contexts: Ints, frames: Floats) -> TreeStats:
    """The statistics of frames x dim `frames`, each of which has a row of `contexts`."""
    starts_run = np.diff(contexts, axis=0, prepend=-1).any(axis=1)
    distinct, index = _distinct(contexts[starts_run])
    sums = np.zeros((len(distinct), 1 + 2 * frames.shape[1]))
    add_moments(float32(frames), index[starts_run.cumsum() - 1], sums)
    return TreeStats(distinct, sums)


def accumulate_tree_stats(
    transitions: Transitions, utterances: Iterable[tuple[Floats, Ints]]
) -> TreeStats | None:
    """The statistics of utterances, each frames x dim and their transition-ids; None if there are none."""
    in_contexts = (
        (np.stack([*frame_contexts(transitions, ids), transitions.state[ids]], axis=1), frames)
        for frames, ids in utterances
    )
    parts: list[TreeStats] = []
    while batch := list(islice(in_contexts, _BATCH)):
        parts.append(frame_stats(*map(np.concatenate, zip(*batch, strict=True))))
        if len(parts) > _POOL_EVERY:
            parts = [sum_tree_stats(parts)]
    return sum_tree_stats(parts) if parts else None


def _moments(sums: Floats) -> tuple[Floats, Floats]:
    """Means and variances, each ... x dim."""
    dim, inverse_counts = sums.shape[-1] // 2, 1 / sums[..., :1]
    means = sums[..., 1 : 1 + dim] * inverse_counts
    return means, sums[..., 1 + dim :] * inverse_counts - means**2


def log_likelihood(sums: Floats, floor: Floats) -> Floats:
    """The log-likelihood of each row's frames under the diagonal Gaussian fitted to them.

    A constant for each frame is left out. `floor` is the least variance in each dimension.
    """
    _, variances = _moments(sums)
    return -0.5 * sums[..., 0] * np.log(np.maximum(variances, floor)).sum(axis=-1)


def attribute_classes(membership: Array) -> list[Array]:
    """Each attribute and each pair of them, as masks over phones. `membership` is phones x attributes."""
    return [*membership.T, *(a & b for a, b in combinations(membership.T, 2))]


def ward_merges(points: Floats) -> Iterator[tuple[int, int]]:
    """The pairs of clusters that Ward's method joins, in turn. Each new cluster takes the next number.

    `points` is n x dim. scipy has this too, but importing it would add 0.2 s to the step.
    """
    centres, sizes, numbers = points.astype(float), np.ones(len(points)), np.arange(len(points))
    for number in range(len(points), 2 * len(points) - 1):
        products = centres @ centres.T
        distances = products.diagonal() + products.diagonal()[:, None] - 2 * products  # squared
        costs = distances / (1 / sizes + 1 / sizes[:, None])
        np.fill_diagonal(costs, np.inf)
        a, b = np.unravel_index(costs.argmin(), costs.shape)
        yield int(numbers[a]), int(numbers[b])
        centres[a] = (sizes[a] * centres[a] + sizes[b] * centres[b]) / (sizes[a] + sizes[b])
        sizes[a], numbers[a] = sizes[a] + sizes[b], number
        centres, sizes, numbers = (np.delete(array, b, axis=0) for array in (centres, sizes, numbers))


def cluster_classes(stats: TreeStats, num_phones: int) -> list[Array]:
    """Masks over phones: the clusters that Ward's method forms of their mean frames, for each HMM state."""
    _, global_variance = _moments(stats.sums.sum(axis=0))
    scale = np.sqrt(np.maximum(global_variance, 1e-10))
    monophones = pooled(stats.contexts[:, [PHONE, STATE]], stats.sums)
    phones, states = monophones.contexts.T
    classes = []
    for state in np.unique(states):
        rows = states == state
        clusters = list(np.eye(num_phones, dtype=bool)[phones[rows]])
        if len(clusters) > 1:
            means, _ = _moments(monophones.sums[rows])
            for a, b in ward_merges(means / scale):
                clusters.append(clusters[a] | clusters[b])
        classes += clusters[::-1]  # the broadest first
    return classes


def make_questions(stats: TreeStats, membership: Array, pause: int, options: TreeOptions) -> Array:
    """The distinct questions, as booleans, questions x phone ids. `membership` is phone ids x attributes.

    Broad classes come first, so they win ties, and unseen contexts follow them.
    """
    num_phones = len(membership)
    classes = []
    if "attributes" in options.questions:
        classes += attribute_classes(membership)
    if "clusters" in options.questions:
        classes += cluster_classes(stats, num_phones)
    masks = np.array([*classes, *np.eye(num_phones, dtype=bool)])
    masks[:, 0] = masks[:, pause]  # the edge of an utterance goes where a pause does
    _, first_occurrences = np.unique(masks, axis=0, return_index=True)
    return masks[np.sort(first_occurrences)]


class _Split(NamedTuple):
    gain: float  # in log-likelihood
    key: int  # LEFT or RIGHT
    question: int


@dataclass
class _Branch:
    rows: Ints  # of the statistics
    depth: int = 0
    children: "tuple[_Split, _Branch, _Branch] | None" = None  # yes, then no


def _best_split(
    contexts: Ints, sums: Floats, questions: Array, floor: Floats, min_frames: float
) -> _Split | None:
    """The question about either neighbour that gains most; None if none leaves both sides `min_frames`."""
    total = sums.sum(axis=0)
    if total[0] < 2 * min_frames:
        return None
    answers = np.vstack([questions[:, contexts[:, LEFT]], questions[:, contexts[:, RIGHT]]]).astype(float)
    yes_frames = answers @ sums[:, 0]
    allowed = np.flatnonzero((yes_frames >= min_frames) & (total[0] - yes_frames >= min_frames))
    if not len(allowed):
        return None
    yes = answers[allowed] @ sums
    parts = log_likelihood(np.concatenate([yes, total - yes, total[None]]), floor)  # one call is quicker
    gains = parts[: len(yes)] + parts[len(yes) : -1] - parts[-1]
    gains = gains.astype(np.float32)  # so that ties are ties, in whatever order jobs were summed
    side, question = divmod(int(allowed[gains.argmax()]), len(questions))
    return _Split(float(gains.max()), (LEFT, RIGHT)[side], question)


def _kaldi_tree(roots: list[list[_Branch]], questions: Array) -> Tree:
    """The tree whose `roots` are by phone id and HMM state. Its leaves are numbered depth first."""
    pdfs = count()

    def node_of(branch: _Branch) -> Node:
        if not branch.children:
            return next(pdfs)
        split, yes, no = branch.children
        phones = tuple(np.flatnonzero(questions[split.question]).tolist())
        return Question(split.key, phones, node_of(yes), node_of(no))

    by_phone = (Lookup(PDF_CLASS, tuple(map(node_of, states))) if states else None for states in roots)
    return Tree(3, PHONE, Lookup(PHONE, tuple(by_phone)))


def build_tree(
    stats: TreeStats, questions: Array, num_states: Ints, unsplit: Collection[int], options: TreeOptions
) -> Tree:
    """Start with a root for each state of each phone, and always split the leaf that gains most.

    `num_states` is by phone id. The phones in `unsplit` stay context-independent.
    """
    _, global_variance = _moments(stats.sums.sum(axis=0))
    floor = _VARIANCE_FLOOR * np.maximum(global_variance, 1e-6)
    queue: list[tuple[float, int, _Branch, _Split]] = []
    arrival = count()  # breaks ties

    def enqueue(branch: _Branch) -> None:
        if branch.depth == _MAX_DEPTH:
            return
        contexts, sums = stats.contexts[branch.rows], stats.sums[branch.rows]
        if split := _best_split(contexts, sums, questions, floor, options.min_leaf_frames):
            heapq.heappush(queue, (-split.gain, next(arrival), branch, split))

    roots: list[list[_Branch]] = []
    for phone, size in enumerate(num_states.tolist()):
        rows = np.flatnonzero(stats.contexts[:, PHONE] == phone)
        roots.append([_Branch(rows[stats.contexts[rows, STATE] == state]) for state in range(size)])
        if phone not in unsplit:
            for root in roots[-1]:
                enqueue(root)
    for _ in range(options.leaves - num_states.sum()):
        if not queue:
            break
        _, _, branch, split = heapq.heappop(queue)
        answers = questions[split.question, stats.contexts[branch.rows, split.key]]
        yes = _Branch(branch.rows[answers], branch.depth + 1)
        no = _Branch(branch.rows[~answers], branch.depth + 1)
        branch.children = split, yes, no
        enqueue(yes)
        enqueue(no)
    return _kaldi_tree(roots, questions)
