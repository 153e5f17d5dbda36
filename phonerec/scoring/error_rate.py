"""Errors by minimum edit distance, against references that may have alternatives."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Ints, int32
from phonerec.kernels.edit_distance import BITS, closest_path, oracle_cost
from phonerec.lang.lang_dir import PronunciationVariants
from phonerec.search.lattice import Lattice


class Errors(NamedTuple):
    length: int  # of the reference, with the alternatives that fit best
    substitutions: int
    deletions: int
    insertions: int

    @property
    def total(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def percent(self) -> float:
        return 100 * self.total / max(self.length, 1)


def count_errors(pairs: Ints) -> Errors:
    """The errors of an alignment: rows of (reference symbol, hypothesis symbol), with 0 opposite a gap."""
    reference, hypothesis = pairs.T
    is_substitution = (reference != hypothesis) & (reference != 0) & (hypothesis != 0)
    return Errors(
        length=int(np.count_nonzero(reference)),
        substitutions=int(np.count_nonzero(is_substitution)),
        deletions=int(np.count_nonzero(hypothesis == 0)),
        insertions=int(np.count_nonzero(reference == 0)),
    )


def sum_errors(errors: Iterable[Errors]) -> Errors:
    return Errors(*map(sum, zip(Errors(0, 0, 0, 0), *errors, strict=True)))


def _transcript_arcs(words: Sequence[PronunciationVariants]) -> tuple[Ints, int]:
    """A graph of every reading, as rows of (source, target, symbol) sorted by source, and its final node."""
    arcs: list[tuple[int, int, int]] = []
    start = 0
    for word in words:
        variants = [symbols or (0,) for symbols in word]  # an empty variant is one epsilon arc
        next_node = start + 1
        end = next_node + sum(len(symbols) - 1 for symbols in variants)
        for symbols in variants:
            nodes = [start, *range(next_node, next_node + len(symbols) - 1), end]
            next_node += len(symbols) - 1
            arcs += zip(nodes, nodes[1:], symbols, strict=False)
        start = end
    return int32(sorted(arcs, key=lambda arc: arc[0])).reshape(-1, 3), start


class Reference:
    """An utterance's reference transcript. A hypothesis is scored against the variants that fit it best."""

    def __init__(self, words: Sequence[PronunciationVariants], scored_as: Sequence[int] = ()) -> None:
        """`scored_as` folds the symbols of both sides; those past its end stand for themselves."""
        self._scored_as = int32(scored_as)
        self._arcs, self._end = _transcript_arcs(words)
        self._arcs[:, 2] = self._folded(self._arcs[:, 2])

    def _folded(self, symbols: Ints) -> Ints:
        known = symbols < len(self._scored_as)
        folded = symbols.astype(np.int32)
        folded[known] = self._scored_as[symbols[known]]
        return folded

    def align(self, hypothesis: Ints) -> Ints:
        """The best alignment, as `count_errors` takes it. Zeros in the hypothesis are skipped."""
        return closest_path(self._arcs, self._end, self._folded(hypothesis[hypothesis != 0]))[::-1]

    def oracle(self, lattice: Lattice, silences: Sequence[int]) -> Errors:
        """The errors of the lattice's oracle path, the one with the fewest. `silences` are not scored."""
        arcs = np.stack([lattice.source, lattice.target, self._folded(lattice.symbols(silences))], axis=1)
        longest_jump = int((arcs[:, 1] - arcs[:, 0]).max(initial=0))  # in nodes
        cost = oracle_cost(self._arcs, self._end, int32(arcs), longest_jump + 1)
        # The kernel packs four counts into one number, each in BITS bits.
        mask = (1 << BITS) - 1
        length, deletions, substitutions, total = ((cost >> (BITS * field)) & mask for field in range(4))
        return Errors(length, substitutions, deletions, total - substitutions - deletions)


class Unscored(Reference):
    """The reference of an utterance that does not count: against it, nothing has a length or an error."""

    def __init__(self) -> None:
        super().__init__([])

    def align(self, hypothesis: Ints) -> Ints:
        return np.empty((0, 2), np.int32)

    def oracle(self, lattice: Lattice, silences: Sequence[int]) -> Errors:
        return Errors(0, 0, 0, 0)
