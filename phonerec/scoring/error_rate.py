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
    """From rows (reference symbol, hypothesis symbol), with 0 opposite a gap."""
    said, heard = pairs.T
    kinds = said != 0, (said != heard) & (said != 0) & (heard != 0), heard == 0, said == 0
    return Errors(*(int(np.count_nonzero(kind)) for kind in kinds))


def sum_errors(errors: Iterable[Errors]) -> Errors:
    return Errors(*map(sum, zip(Errors(0, 0, 0, 0), *errors, strict=True)))


class Reference:
    def __init__(self, places: Sequence[PronunciationVariants], scored_as: Sequence[int] = ()) -> None:
        """`scored_as` folds the symbols of both sides; those past its end stand for themselves."""
        self._scored_as = int32(scored_as)
        arcs: list[tuple[int, int, int]] = []
        start = 0
        for place in places:
            choices = [symbols or (0,) for symbols in place]
            free, end = start + 1, start + 1 + sum(len(symbols) - 1 for symbols in choices)
            for symbols in choices:
                nodes = [start, *range(free, free + len(symbols) - 1), end]
                free += len(symbols) - 1
                arcs += zip(nodes, nodes[1:], symbols, strict=False)
            start = end
        self._arcs, self._end = int32(sorted(arcs, key=lambda arc: arc[0])).reshape(-1, 3), start
        self._arcs[:, 2] = self._folded(self._arcs[:, 2])

    def _folded(self, symbols: Ints) -> Ints:
        known, folded = symbols < len(self._scored_as), symbols.astype(np.int32)
        folded[known] = self._scored_as[symbols[known]]
        return folded

    def align(self, hypothesis: Ints) -> Ints:
        """Rows (reference symbol, hypothesis symbol). Zeros in the hypothesis are passed over."""
        return closest_path(self._arcs, self._end, self._folded(hypothesis[hypothesis != 0]))[::-1]

    def oracle(self, lattice: Lattice, free: Sequence[int]) -> Errors:
        """Those of the lattice's path with the fewest."""
        arcs = np.stack([lattice.source, lattice.target, self._folded(lattice.symbols(free))], axis=1)
        cost = oracle_cost(
            self._arcs, self._end, int32(arcs), int((arcs[:, 1] - arcs[:, 0]).max(initial=0)) + 1
        )
        length, deletions, substitutions, total = (cost >> (BITS * k) & ((1 << BITS) - 1) for k in range(4))
        return Errors(length, substitutions, deletions, total - substitutions - deletions)
