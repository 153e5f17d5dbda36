"""Knowledge sources, and how their scores join a lattice's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.kernels.types import Hmms
from phonerec.models.transitions import Segments
from phonerec.search.lattice import Lattice
from phonerec.search.segments import best_states


class KnowledgeSource(Protocol):
    """A scorer of phone segments in one utterance, be they a lattice's arcs or an N-best list's."""

    def __call__(self, segments: Segments) -> Floats:
        """A log score for each (phone, start frame, end frame)."""


@dataclass(frozen=True)
class FrameSource:
    """A knowledge source that sums frame scores along the phone's best state sequence.

    The sum is divided by frames ** length_power, so that 1 gives the mean.
    """

    hmms: Hmms
    scores: Floats  # frames x pdfs
    length_power: float = 0.0

    def __call__(self, segments: Segments) -> Floats:
        totals, _ = best_states(self.hmms, self.scores, segments)
        return totals / np.maximum(segments.end - segments.start, 1) ** self.length_power


def rescored(lattice: Lattice, lattice_weight: float, sources: Sequence[tuple[float, Floats]]) -> Lattice:
    """The lattice with new acoustic scores: eq. 2 of the lattice-rescoring paper, S = w_kb PS + w_l L.

    `lattice_weight` is w_l, and `sources` has any number of pairs (w_kb, PS of each arc).
    """
    knowledge = sum(weight * arc_scores for weight, arc_scores in sources)
    return replace(lattice, acoustic=lattice_weight * lattice.acoustic + knowledge)
