"""Tying the states of triphones with a decision tree on likelihood gain."""

import heapq
from collections.abc import Collection
from dataclasses import dataclass
from itertools import combinations, count
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import ward

from phonerec.base.arrays import Array, Floats, Ints, float64
from phonerec.base.option import option
from phonerec.io.kaldi_tree import PDF_CLASS, Lookup, Node, Question, Tree
from phonerec.kernels.gmm import add_rows
from phonerec.models.tying import LEFT, PHONE, RIGHT

STATE = 3  # the column of a context that follows the three phones
_VARIANCE_FLOOR = 0.01  # as a share of the data's
_MAX_DEPTH = 200  # reading and writing a tree recurse


@dataclass(frozen=True)
class TreeOptions:
    leaves: int = option(2000, "tied states, if the data suffice", least=1)
    min_leaf_frames: float = option(150.0, "no split leaves a tied state fewer frames", least=1)
    questions: tuple[str, ...] = option(
        ("attributes", "clusters"), "where classes of phones come from", choices=("attributes", "clusters")
    )


class TreeStats(NamedTuple):
    contexts: Ints  # distinct rows of (left, phone, right, state)
    sums: Floats  # for each, the sum of its frames' [1, x, x^2]


def pooled(contexts: Ints, sums: Floats) -> TreeStats:
    """Add up the rows that have the same context."""
    order = np.lexsort(contexts.T)
    is_new, owners = np.diff(contexts[order], axis=0, prepend=-1).any(axis=1), np.empty(len(order), np.int32)
    owners[order] = is_new.cumsum() - 1
    add_rows(float64(sums), owners, totals := np.zeros((is_new.sum(), sums.shape[1])))
    return TreeStats(contexts[order[is_new]], totals)


def frame_sums(frames: Floats) -> Floats:
    return np.hstack([np.ones((len(frames), 1)), frames, np.square(frames, dtype=np.float64)])


def _moments(sums: Floats) -> tuple[Floats, Floats]:
    means, squares = np.split(sums[..., 1:] / sums[..., :1], 2, axis=-1)
    return means, squares - means**2


def log_likelihood(sums: Floats, floor: Floats) -> Floats:
    """Of the frames under their own diagonal Gaussian, but for a constant a frame."""
    return -0.5 * sums[..., 0] * np.log(np.maximum(_moments(sums)[1], floor)).sum(axis=-1)


def attribute_classes(membership: Array) -> list[Array]:
    """Each attribute and each pair of them, as masks over phones. `membership` is phones x attributes."""
    return [*membership.T, *(a & b for a, b in combinations(membership.T, 2))]


def cluster_classes(stats: TreeStats, num_phones: int) -> list[Array]:
    """The clusters that Ward's method forms of the phones' mean frames, in each state in turn."""
    scale = np.sqrt(np.maximum(_moments(stats.sums.sum(axis=0))[1], 1e-10))
    phones = pooled(stats.contexts[:, [PHONE, STATE]], stats.sums)
    classes = []
    for state in np.unique(phones.contexts[:, 1]):
        rows = phones.contexts[:, 1] == state
        clusters = list(np.eye(num_phones, dtype=bool)[phones.contexts[rows, 0]])
        if len(clusters) > 1:
            for a, b in ward(_moments(phones.sums[rows])[0] / scale)[:, :2].astype(int):
                clusters.append(clusters[a] | clusters[b])
        classes += clusters[::-1]
    return classes


def make_questions(stats: TreeStats, membership: Array, pause: int, options: TreeOptions) -> Array:
    """Questions x phone ids. Broad classes come first, so they win ties, and unseen contexts follow them."""
    classes = attribute_classes(membership) if "attributes" in options.questions else []
    classes += cluster_classes(stats, len(membership)) if "clusters" in options.questions else []
    masks = np.array([*classes, *np.eye(len(membership), dtype=bool)])
    masks[:, 0] = masks[:, pause]  # the edge of an utterance goes where a pause does
    return masks[np.sort(np.unique(masks, axis=0, return_index=True)[1])]


@dataclass
class _Branch:
    rows: Ints
    depth: int = 0
    split: "tuple[int, int, _Branch, _Branch] | None" = None  # key, question, yes, no


def build_tree(
    stats: TreeStats, questions: Array, num_states: Ints, unsplit: Collection[int], options: TreeOptions
) -> Tree:
    """A root for each state of each phone; then always the best split. `num_states` is by phone."""
    floor = _VARIANCE_FLOOR * np.maximum(_moments(stats.sums.sum(axis=0))[1], 1e-6)
    queue: list[tuple[float, int, _Branch, int, int]] = []
    arrival = count()

    def offer(branch: _Branch) -> None:
        contexts, sums = stats.contexts[branch.rows], stats.sums[branch.rows]
        total, least = sums.sum(axis=0), options.min_leaf_frames
        if total[0] < 2 * least or branch.depth == _MAX_DEPTH:
            return
        answers = np.vstack([questions[:, contexts[:, LEFT]], questions[:, contexts[:, RIGHT]]]).astype(float)
        frames = answers @ sums[:, 0]
        if len(fit := np.flatnonzero((frames >= least) & (total[0] - frames >= least))):
            yes = answers[fit] @ sums
            gains = (
                log_likelihood(yes, floor) + log_likelihood(total - yes, floor) - log_likelihood(total, floor)
            )
            gains = gains.astype(np.float32)  # so that ties are ties, in whatever order jobs were summed
            side, question = divmod(int(fit[gains.argmax()]), len(questions))
            heapq.heappush(queue, (-float(gains.max()), next(arrival), branch, (LEFT, RIGHT)[side], question))

    roots: list[list[_Branch]] = []
    for phone, size in enumerate(num_states.tolist()):
        rows = np.flatnonzero(stats.contexts[:, PHONE] == phone)
        roots.append([_Branch(rows[stats.contexts[rows, STATE] == state]) for state in range(size)])
        for root in roots[-1] if phone not in unsplit else ():
            offer(root)
    for _ in range(options.leaves - num_states.sum()):
        if not queue:
            break
        _, _, branch, key, question = heapq.heappop(queue)
        answers = questions[question, stats.contexts[branch.rows, key]]
        yes, no = (_Branch(branch.rows[side], branch.depth + 1) for side in (answers, ~answers))
        branch.split = key, question, yes, no
        offer(yes)
        offer(no)

    pdfs = count()

    def node_of(branch: _Branch) -> Node:
        if not branch.split:
            return next(pdfs)
        key, question, yes, no = branch.split
        return Question(key, tuple(np.flatnonzero(questions[question]).tolist()), node_of(yes), node_of(no))

    by_phone = (Lookup(PDF_CLASS, tuple(map(node_of, states))) if states else None for states in roots)
    return Tree(3, PHONE, Lookup(PHONE, tuple(by_phone)))
