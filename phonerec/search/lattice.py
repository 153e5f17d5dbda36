"""A lattice, and the paths and posteriors that it holds."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float64, int32, offsets, ranges
from phonerec.kernels import lattice as kernels
from phonerec.models.transitions import Segments


class Weights(NamedTuple):
    """An arc scores acoustic + lm_weight * graph - insertion_penalty."""

    lm_weight: float
    insertion_penalty: float


class Hypothesis(NamedTuple):
    score: float
    arcs: Ints


@dataclass(frozen=True)
class Lattice:
    """Paths run from node 0 to the last node. Arcs are sorted by source, and each leads to a higher node.

    The first five fields have an entry for each arc, as do the methods' `scores` and `posteriors`. Scores
    are natural logs. `free` names the labels (silence) that count as no symbol and pay no insertion penalty.
    """

    source: Ints
    target: Ints
    label: Ints  # 0 is epsilon
    graph: Floats  # log probability from the language model
    acoustic: Floats  # log-likelihood, HMM transitions included
    times: Ints  # the frame of each node
    alignments: Ints  # each arc's transition-ids, end to end
    is_partial: bool = False  # the search reached no final node, so the paths stop where the frames do

    def segments(self, arcs: Ints | slice = slice(None)) -> Segments:
        """The label, start frame and end frame of `arcs`; by default, of all."""
        return Segments(self.label[arcs], self.times[self.source[arcs]], self.times[self.target[arcs]])

    def symbols(self, free: Collection[int]) -> Ints:
        """Each arc's label, or 0 if that is in `free`."""
        symbols = self.label.astype(np.int32)
        for label in free:
            symbols[symbols == label] = 0
        return symbols

    def scores(self, weights: Weights, free: Collection[int]) -> Floats:
        """Each arc's total score under `weights`."""
        penalty = weights.insertion_penalty * (self.symbols(free) != 0)
        return self.acoustic + weights.lm_weight * self.graph - penalty

    def _checked(self, scores: Floats) -> Floats:
        if scores.shape != self.source.shape or not (scores < np.inf).all():
            raise ValueError(f"expected a score below infinity for each of {len(self.source)} arcs")
        return float64(scores)

    def best_path(self, scores: Floats) -> Ints:
        """The arcs of the path whose `scores` sum highest."""
        return kernels.best_path(self.source, self.target, self._checked(scores), len(self.times))

    def posteriors(self, scores: Floats) -> Floats:
        """Each arc's posterior probability, by forward-backward over `scores` as they are scaled."""
        return kernels.arc_posteriors(self.source, self.target, self._checked(scores), len(self.times))[1]

    def slacks(self, scores: Floats) -> Floats:
        """How far the best path through each arc falls short of the best path."""
        return kernels.arc_slacks(self.source, self.target, self._checked(scores), len(self.times))

    def n_best(self, scores: Floats, count: int, free: Collection[int] = ()) -> list[Hypothesis]:
        """Up to `count` distinct strings, best first, each with its best path. Labels in `free` aside."""
        if count < 1:
            raise ValueError("an N-best list has at least one entry")
        # For each node's best suffixes: the score, the first arc, and the rank of the rest at the next node.
        suffix_score = np.empty((len(self.times), count))
        suffix_arc, next_rank = np.empty((2, len(self.times), count), np.int32)
        first = offsets(np.bincount(self.source, minlength=len(self.times)))
        num_strings = kernels.distinct_suffixes(
            first, self.target, self.symbols(free), self._checked(scores), suffix_score, suffix_arc, next_rank
        )
        hypotheses = []
        for rank in range(num_strings):
            node, suffix = 0, rank
            path = []
            while node != len(self.times) - 1:
                arc = suffix_arc[node, suffix]
                path.append(arc)
                node, suffix = self.target[arc], next_rank[node, suffix]
            hypotheses.append(Hypothesis(float(suffix_score[0, rank]), int32(path)))
        return hypotheses

    def frame_posteriors(self, posteriors: Floats, num_labels: int) -> Floats:
        """Frame posteriors, labels x frames: the summed posteriors of a label's arcs that cover a frame."""
        label, start, end = self.segments()
        change = np.zeros((num_labels, self.times[-1] + 1))
        np.add.at(change, (label, start), posteriors)
        np.add.at(change, (label, end), -posteriors)
        return change.cumsum(axis=1)[:, :-1]

    def confidences(self, posteriors: Floats, path: Ints) -> Floats:
        """For each arc of a path, the posterior of its label at the frame where that is highest."""
        if len(path) and not 0 <= path.min() <= path.max() < len(self.source):
            raise ValueError("the path has arcs that the lattice lacks")
        topology = self.source, self.target, int32(self.label), int32(self.times)
        peaks = np.empty(len(path))
        kernels.label_peaks(*topology, self._checked(posteriors), int32(path), peaks)
        return np.minimum(peaks, 1)

    def alignment(self, arcs: Ints) -> Ints:
        """The transition-ids of `arcs`, one for each frame, end to end."""
        lengths = self.times[self.target] - self.times[self.source]
        return self.alignments[ranges(offsets(lengths)[arcs], lengths[arcs])]
