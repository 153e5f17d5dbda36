"""Eq. 8 of the landmarks paper: a path pays for each frame at which it contradicts a landmark."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32, int32, ranges
from phonerec.models.transitions import Transitions
from phonerec.search.lattice import Lattice

T = TypeVar("T")


class Landmarks(NamedTuple):
    """The landmarks of one utterance, as columns. They may overlap, and reach beyond the utterance."""

    kind: Ints  # a row of Classes.members
    start: Ints  # the first frame
    end: Ints  # the frame just past the last
    confidence: Floats  # from 0 to 1

    @classmethod
    def of(cls, rows: Array | list[tuple[int, int, int, float]]) -> "Landmarks":
        """The landmarks in rows of (kind, start, end, confidence)."""
        kind, start, end, confidence = np.reshape(rows, (-1, 4)).T
        return cls(int32(kind), int32(start), int32(end), float32(confidence))

    def only(self, chosen: Array) -> "Landmarks":
        """The landmarks that a mask or an array of indices selects."""
        return Landmarks._make(column[chosen] for column in self)


def barred_pdfs(members: Array, transitions: Transitions) -> Floats:
    """Classes x pdfs: 1 where none of the phones that use the pdf is in the class."""
    uses_pdf = np.zeros((members.shape[1], transitions.num_pdfs), np.float32)
    uses_pdf[transitions.phone[1:], transitions.pdf[1:]] = 1
    return float32(members @ uses_pdf == 0)


def contradictions(landmarks: Landmarks, barred: Floats, num_frames: int) -> Floats:
    """I_j(t) of eq. 8 times the confidence, frames x pdfs. `barred` is from `barred_pdfs`.

    Overlapping landmarks of different classes add up. Within one class, the highest confidence counts.
    """
    start = np.clip(landmarks.start, 0, num_frames)
    lengths = np.clip(landmarks.end, 0, num_frames) - start
    kinds, column = np.unique(landmarks.kind, return_inverse=True)
    confidence = np.zeros((num_frames, len(kinds)), np.float32)
    cells = ranges(start, lengths), np.repeat(column, lengths)
    np.maximum.at(confidence, cells, np.repeat(landmarks.confidence, lengths))
    return confidence @ barred[kinds]


def penalised(scores: Floats, violations: Floats, weight: float) -> Floats:
    """Acoustic `scores` less `weight` (λ) times the `violations` from `contradictions`, all frames x pdfs.

    The paper penalises transitions. Entering state j at frame t always emits there, so j's score can bear it.
    """
    if math.isinf(weight):
        return np.where(violations > 0, np.float32(-np.inf), scores)
    return scores - np.float32(weight) * violations  # eq. 8


def _failed(result: object) -> bool:
    return result is None or (isinstance(result, Lattice) and result.is_partial)


def constrained_search(
    search: Callable[[Floats], T | None], scores: Floats, violations: Floats, weight: float, fallback: float
) -> tuple[T | None, bool]:
    """The result of `search` on the penalised scores, and whether it fell back.

    It falls back on the finite weight `fallback` where an infinite `weight` leaves no complete path.
    """
    result = search(penalised(scores, violations, weight))
    if math.isinf(weight) and _failed(result) and violations.any():
        return search(penalised(scores, violations, fallback)), True
    return result, False
