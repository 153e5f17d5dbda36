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
    """What something knows about one utterance. It serves lattice arcs and N-best segments alike."""

    def __call__(self, segments: Segments) -> Floats:
        """A log score for each (phone, start, end)."""


@dataclass(frozen=True)
class FrameSource:
    """A source made of frame scores: their sum along the phone's best state sequence.

    The sum is divided by frames ** length_power, so that 1 gives the mean.
    """

    hmms: Hmms
    scores: Floats
    length_power: float = 0.0

    def __call__(self, segments: Segments) -> Floats:
        totals, _ = best_states(self.hmms, self.scores, segments)
        return totals / np.maximum(segments.end - segments.start, 1) ** self.length_power


def rescored(lattice: Lattice, lattice_weight: float, sources: Sequence[tuple[float, Floats]]) -> Lattice:
    """Eq. 2, S = w_kb PS + w_l L, for any number of (w_kb, PS of each arc)."""
    return replace(lattice, acoustic=lattice_weight * lattice.acoustic + sum(w * ps for w, ps in sources))
