from itertools import combinations

import numpy as np
import pytest

from phonerec.landmarks.penalty import Landmarks
from phonerec.landmarks.segment_source import landmark_source
from phonerec.models.transitions import Segments


def test_a_phone_loses_the_confidence_of_each_landmark_against_it_frame_by_frame():
    members = np.array([[False, True, True, False], [False, False, True, True]])
    marks = [(0, 1, 4, 0.5), (1, 3, 6, 0.25), (0, 7, 12, 1.0)]  # the last reaches beyond the utterance
    segments = [(phone, start, end) for phone in (1, 2, 3) for start, end in combinations(range(10), 2)]

    def penalty(phone, start, end):
        return sum(
            confidence
            for kind, first, last, confidence in marks
            for frame in range(start, end)
            if first <= frame < last and not members[kind, phone]
        )

    scores = landmark_source(Landmarks.of(marks), members, 9)(Segments(*np.array(segments).T))
    assert -scores == pytest.approx([penalty(*segment) for segment in segments])
