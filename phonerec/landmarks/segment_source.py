"""Landmarks as a knowledge source, for rescoring lattices."""

import numpy as np

from phonerec.base.arrays import Array, Floats, float32
from phonerec.landmarks.penalty import Landmarks, contradictions
from phonerec.models.transitions import Segments
from phonerec.search.rescoring import KnowledgeSource


def landmark_source(landmarks: Landmarks, members: Array, num_frames: int) -> KnowledgeSource:
    """A source by which a phone loses, in each of its frames, the confidence of the landmarks against it.

    `members` is classes x phone ids: whether the phone is in the class.
    """
    penalties = contradictions(landmarks, float32(~members), num_frames)
    totals = np.pad(penalties.cumsum(axis=0, dtype=np.float64), [(1, 0), (0, 0)])

    def source(segments: Segments) -> Floats:
        return totals[segments.start, segments.symbol] - totals[segments.end, segments.symbol]

    return source
