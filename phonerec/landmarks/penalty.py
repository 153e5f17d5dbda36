"""Eq. 8: a path pays for each frame at which it contradicts a landmark."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32, int32, ranges
from phonerec.models.transitions import Transitions
from phonerec.search.lattice import Lattice

T = TypeVar("T")


class Landmarks(NamedTuple):
    """Those of one utterance, as columns. They may overlap, and reach beyond it."""

    kind: Ints  # a row of Classes.members
    start: Ints
    end: Ints  # the frame just past the last
    confidence: Floats

    @classmethod
    def of(cls, rows: Array | list[tuple[int, int, int, float]]) -> "Landmarks":
        kind, start, end, confidence = np.reshape(rows, (-1, 4)).T
        return cls(int32(kind), int32(start), int32(end), float32(confidence))

    def only(self, chosen: Array) -> "Landmarks":
        return Landmarks._make(column[chosen] for column in self)


def barred_pdfs(members: Array, transitions: Transitions) -> Floats:
    """Classes x pdfs: 1 where none of the phones that use the pdf is in the class."""
    users = np.zeros((members.shape[1], transitions.num_pdfs), np.float32)
    users[transitions.phone[1:], transitions.pdf[1:]] = 1
    return float32(members @ users == 0)


def contradictions(landmarks: Landmarks, barred: Floats, num_frames: int) -> Floats:
    """I_j(t), times the confidence: frames x pdfs. Classes add up; within one, the surest counts."""
    start, end = np.clip(landmarks.start, 0, num_frames), np.clip(landmarks.end, 0, num_frames)
    kinds, column = np.unique(landmarks.kind, return_inverse=True)
    cover, lengths = np.zeros((num_frames, len(kinds)), np.float32), end - start
    places = ranges(start, lengths), np.repeat(column, lengths)
    np.maximum.at(cover, places, np.repeat(landmarks.confidence, lengths))
    return cover @ barred[kinds]


def penalised(scores: Floats, against: Floats, weight: float) -> Floats:
    """Entering state j at frame t always emits there, so the score of j bears the transition's penalty."""
    if math.isinf(weight):
        return np.where(against > 0, np.float32(-np.inf), scores)
    return scores - np.float32(weight) * against


def _failed(found: object) -> bool:
    return found is None or (isinstance(found, Lattice) and found.is_partial)


def guided(
    search: Callable[[Floats], T | None], scores: Floats, against: Floats, weight: float, fallback: float
) -> tuple[T | None, bool]:
    """What the search finds, and whether an infinite weight left no path, so that `fallback` was used."""
    found = search(penalised(scores, against, weight))
    if math.isinf(weight) and _failed(found) and against.any():
        return search(penalised(scores, against, fallback)), True
    return found, False
