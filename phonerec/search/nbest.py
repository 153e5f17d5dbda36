"""An N-best list whose hypotheses share their segments."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32, offsets
from phonerec.models.transitions import Segments
from phonerec.search.lattice import Lattice, Weights


class NBest(NamedTuple):
    """Hypothesis h has the segments path[first[h] : first[h + 1]]. The best comes first."""

    scores: Floats  # each hypothesis's first-pass score, in units of the n-gram's log probability
    first: Ints
    path: Ints
    table: Ints  # 3 x distinct segments: their phones, starts and ends

    @classmethod
    def of(cls, lattice: Lattice, weights: Weights, free: Collection[int], count: int) -> "NBest":
        """The `count` best distinct strings of a lattice. Labels in `free` (silence) tell none apart."""
        scores, paths = zip(*lattice.n_best(lattice.scores(weights, free), count, free), strict=True)
        arcs, arc_of = np.unique(np.concatenate(paths), return_inverse=True)
        table, segment_of = np.unique(np.stack(lattice.segments(arcs)), axis=1, return_inverse=True)
        path = int32(segment_of.ravel()[arc_of])
        return cls(np.array(scores) / weights.lm_weight, offsets(map(len, paths)), path, int32(table))

    @property
    def segments(self) -> Segments:
        return Segments(*self.table)

    def hypothesis(self, rank: int) -> Ints:
        """The segments of the hypothesis at `rank` (from 0), as columns of `table`."""
        return self.path[self.first[rank] : self.first[rank + 1]]

    def means(self, values: Floats) -> Floats:
        """Each hypothesis's mean of `values`, which has one for each distinct segment.

        Of log posteriors, this is the log of the PLRM paper's eq. 8.
        """
        return np.add.reduceat(values[self.path], self.first[:-1]) / np.diff(self.first)
