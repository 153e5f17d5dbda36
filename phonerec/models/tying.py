"""State tying: the HMM that a decision tree gives each triphone."""

import threading
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Ints, int32, offsets, paired
from phonerec.io.kaldi_tree import PDF_CLASS, Lookup, Node, Question, Tree
from phonerec.kernels.types import Hmms
from phonerec.models.transitions import Transitions

LEFT, PHONE, RIGHT = range(3)  # the keys of a triphone tree
_TYING_LOCK = threading.Lock()  # so that threads wait for one Tying, and do not each build it


class _Leaf(NamedTuple):
    pdf: int
    allowed: dict[int, set[int]]  # by key, the values that lead here


def _leaves(tree: Tree, num_states: Ints) -> Iterator[_Leaf]:
    """The leaves that some context reaches. `num_states` is by phone id."""
    shift = PHONE - tree.centre  # from the tree's positions to a triphone's
    if shift < 0 or tree.context_width + shift > RIGHT + 1:
        raise ValueError("looks beyond a phone's neighbours")
    phones = set(range(len(num_states)))
    everything = {LEFT: phones, PHONE: phones, RIGHT: phones, PDF_CLASS: set(range(num_states.max()))}
    stack: list[tuple[Node, dict[int, set[int]]]] = [(tree.root, everything)]
    while stack:
        node, allowed = stack.pop()
        if isinstance(node, Lookup | Question):
            key = PDF_CLASS if node.key == PDF_CLASS else node.key + shift
            if key not in allowed:
                raise ValueError(f"asks about position {node.key}")
            if isinstance(node, Question):
                yes = allowed[key].intersection(node.values)
                branches = [(node.yes, yes), (node.no, allowed[key] - yes)]
            else:
                branches = [(child, allowed[key] & {value}) for value, child in enumerate(node.children)]
            stack += [(child, allowed | {key: values}) for child, values in branches if values]
        elif node is not None:
            yield _Leaf(node, allowed)


def _masks(leaves: list[_Leaf], key: int, size: int) -> Array:
    """Booleans, leaves x `size`: the values of `key` that lead to each leaf."""
    masks = np.zeros((len(leaves), size), bool)
    for mask, leaf in zip(masks, leaves, strict=True):
        mask[list(leaf.allowed[key])] = True
    return masks


def _context_classes(masks: Array) -> tuple[Ints, Array]:
    """Each neighbour's class, and the masks as leaves x classes. No leaf tells a class's members apart."""
    class_of_column: dict[bytes, int] = {}
    classes = int32(
        [class_of_column.setdefault(column.tobytes(), len(class_of_column)) for column in masks.T]
    )
    _, representatives = np.unique(classes, return_index=True)
    return classes, masks[:, representatives]


def _sort_keys(triples: Ints) -> Ints:
    """Rows of (phone, state, pdf) as single numbers that sort as the rows do."""
    return paired(triples[:, 0] << 16 | triples[:, 1], triples[:, 2])


class Tying:
    """A phone has a unit (an HMM) for each class of left neighbours and each class of right ones.

    `left_class` and `right_class` give those classes, as phones x neighbours. Neighbour 0 is the edge of the
    utterance. The tree answers for every context, seen in training or not.
    """

    def __init__(self, tree: Tree, num_states: Ints) -> None:
        """`num_states` is by phone id. Raises ValueError if the tree does not fit."""
        size = len(num_states)
        leaves = defaultdict(list)
        for leaf in _leaves(tree, num_states):
            for phone in leaf.allowed[PHONE]:
                leaves[phone].append(leaf)

        # Each phone's pdfs, left classes x right classes x states.
        self.left_class, self.right_class = np.zeros((2, size, size), np.int32)
        tables = [np.zeros((1, 1, 0), np.int32)]
        for phone in range(1, size):
            self.left_class[phone], lefts = _context_classes(_masks(leaves[phone], LEFT, size))
            self.right_class[phone], rights = _context_classes(_masks(leaves[phone], RIGHT, size))
            states = _masks(leaves[phone], PDF_CLASS, num_states.max())[:, : num_states[phone]]
            # At most one leaf fits a cell. With pdfs counted from 1, the sum is 0 only where none does.
            pdfs = int32([leaf.pdf + 1 for leaf in leaves[phone]])
            table = np.einsum("nl,nr,ns->lrs", lefts, rights, states * pdfs[:, None]) - 1
            if (table < 0).any():
                raise ValueError(f"has no pdf for some state of phone {phone}")
            tables.append(table)

        # The states of all units end to end, as rows of (phone, state, pdf).
        num_units = [table.shape[0] * table.shape[1] for table in tables]
        self._first_unit = offsets(num_units)
        self._num_right = int32([table.shape[1] for table in tables])
        lengths = np.repeat(num_states, num_units)
        self._first_state = offsets(lengths)
        phones = np.repeat(np.repeat(np.arange(size), num_units), lengths)
        positions = np.arange(len(phones)) - np.repeat(self._first_state[:-1], lengths)
        all_pdfs = np.concatenate([table.ravel() for table in tables])
        self._states = np.stack([phones, positions, all_pdfs], axis=1)

    def units(self, phones: Ints, left_classes: Ints, right_classes: Ints) -> Ints:
        """The unit of each phone between neighbours of these classes."""
        return self._first_unit[phones] + left_classes * self._num_right[phones] + right_classes

    def units_between(self, lefts: Ints, phones: Ints, rights: Ints) -> Ints:
        """The unit of each triphone, given as phone ids."""
        return self.units(phones, self.left_class[phones, lefts], self.right_class[phones, rights])

    def triples(self) -> Ints:
        """The distinct rows (phone, state, pdf), in the order of Kaldi's transition model."""
        _, distinct = np.unique(_sort_keys(self._states), return_index=True)
        return self._states[distinct]

    def hmms(self, transitions: Transitions) -> Hmms:
        """The HMMs of all units. Raises ValueError if `transitions` belongs to another tree."""
        known = _sort_keys(transitions.model.triples)
        wanted = _sort_keys(self._states)
        rows = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
        if (known[rows] != wanted).any():
            raise ValueError("names pdfs that the model lacks")
        return transitions.hmms_of(self._first_state, rows)


@lru_cache(maxsize=1)
def _latest_tying(tree: Tree, num_states: tuple[int, ...]) -> Tying:
    return Tying(tree, np.array(num_states))


def shared_tying(tree: Tree, num_states: Ints) -> Tying:
    """A `Tying`, made once for all the jobs and rounds that use this tree, since that takes long."""
    with _TYING_LOCK:
        return _latest_tying(tree, tuple(num_states.tolist()))


def frame_contexts(transitions: Transitions, alignment: Ints) -> tuple[Ints, Ints, Ints]:
    """Each frame's left phone, centre phone and right phone; 0 is the edge of the utterance."""
    phones, starts, ends = transitions.segments(alignment)
    padded = np.concatenate([[0], phones, [0]])
    return (
        np.repeat(padded[:-2], ends - starts),
        transitions.phone[alignment],
        np.repeat(padded[2:], ends - starts),
    )


def converted(alignment: Ints, transitions: Transitions, tying: Tying, hmms: Hmms) -> Ints:
    """An alignment of `transitions` in the transition-ids of the tied `hmms`, as by Kaldi's convert-ali."""
    units = tying.units_between(*frame_contexts(transitions, alignment))
    states = hmms.first[units] + transitions.state[alignment]
    return np.where(transitions.is_loop[alignment], hmms.stay_id[states], hmms.leave_id[states])
