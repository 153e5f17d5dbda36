"""Errors by minimum edit distance, against references that may have alternatives."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Ints, int32
from phonerec.kernels.edit_distance import closest_paths
from phonerec.lang.lang_dir import Place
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
    def __init__(self, places: Sequence[Place]) -> None:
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
        self._arcs = int32(sorted(arcs, key=lambda arc: arc[0])).reshape(-1, 3)

    def align(self, hypothesis: Ints) -> Ints:
        """Rows (reference symbol, hypothesis symbol). Zeros in the hypothesis are passed over."""
        nodes = np.arange(len(hypothesis))
        return closest_paths(self._arcs, int32(np.stack([nodes, nodes + 1, hypothesis], axis=1)))[::-1]

    def oracle(self, lattice: Lattice, free: Sequence[int]) -> Ints:
        """As `align`, for the lattice's path with the fewest errors."""
        arcs = np.stack([lattice.source, lattice.target, lattice.symbols(free)], axis=1)
        return closest_paths(self._arcs, int32(arcs))[::-1]
