"""Landmarks from the reference alignment, and ways to spoil them."""

from collections.abc import Sequence

import numpy as np

from phonerec.base.arrays import Array, Ints, int32
from phonerec.landmarks.penalty import Landmarks
from phonerec.models.transitions import Segments

PAPERS_WIDTH = 0.5


def central(start: Ints, end: Ints, width: float) -> tuple[Ints, Ints]:
    """The middle `width` of each span, to the nearest frame, and at least one frame."""
    size = np.maximum(int32(width * (end - start) + 0.5), 1)
    first = start + (end - start - size) // 2
    return first, first + size


def oracle_landmarks(
    phones: Segments, members: Array, kinds: Sequence[int], width: float = PAPERS_WIDTH
) -> Landmarks:
    segment, row = np.nonzero(members[list(kinds)][:, phones.symbol].T)
    spans = central(phones.start[segment], phones.end[segment], width)
    return Landmarks(int32(kinds)[row], *spans, np.ones(len(row), np.float32))


def shifted(landmarks: Landmarks, frames: int, rng: np.random.Generator) -> Landmarks:
    """Each by so many frames, early or late at random."""
    shift = np.maximum(frames * rng.choice([-1, 1], len(landmarks.kind)), -landmarks.start)
    return landmarks._replace(start=landmarks.start + shift, end=landmarks.end + shift)


def dropped(landmarks: Landmarks, share: float, rng: np.random.Generator) -> Landmarks:
    return landmarks.only(rng.random(len(landmarks.kind)) >= share)


def mistaken(landmarks: Landmarks, share: float, kinds: Sequence[int], rng: np.random.Generator) -> Landmarks:
    """About `share` of them get another of `kinds`."""
    is_wrong, choices = rng.random(len(landmarks.kind)) < share, np.sort(kinds)
    steps = is_wrong * rng.integers(1, max(len(choices), 2), len(is_wrong))
    return landmarks._replace(kind=choices[(np.searchsorted(choices, landmarks.kind) + steps) % len(choices)])
