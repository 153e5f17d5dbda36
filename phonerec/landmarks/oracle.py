"""Landmarks from the reference alignment, and ways to corrupt them."""

from collections.abc import Sequence

import numpy as np

from phonerec.base.arrays import Array, Ints, int32
from phonerec.features.mel import FRAME_SHIFT
from phonerec.landmarks.penalty import Landmarks
from phonerec.models.transitions import Segments

PAPERS_WIDTH = 0.5  # a landmark's share of its phone


def central(start: Ints, end: Ints, width: float) -> tuple[Ints, Ints]:
    """The middle `width` of each span, to the nearest frame, and at least one frame."""
    size = np.maximum(int32(width * (end - start) + 0.5), 1)
    first = start + (end - start - size) // 2
    return first, first + size


def oracle_landmarks(
    phones: Segments, members: Array, kinds: Sequence[int], width: float = PAPERS_WIDTH
) -> Landmarks:
    """A landmark of confidence 1 in the middle of each phone, for each of `kinds` that the phone is in.

    `members` is classes x phone ids, and `kinds` are rows of it.
    """
    segment, row = np.nonzero(members[list(kinds)][:, phones.symbol].T)
    spans = central(phones.start[segment], phones.end[segment], width)
    return Landmarks(int32(kinds)[row], *spans, np.ones(len(row), np.float32))


def shifted(landmarks: Landmarks, frames: int, rng: np.random.Generator) -> Landmarks:
    """Each landmark moved by `frames`, earlier or later at random, but not to before frame 0."""
    shift = np.maximum(frames * rng.choice([-1, 1], len(landmarks.kind)), -landmarks.start)
    return landmarks._replace(start=landmarks.start + shift, end=landmarks.end + shift)


def dropped(landmarks: Landmarks, share: float, rng: np.random.Generator) -> Landmarks:
    """The landmarks that remain when each is deleted with probability `share`."""
    return landmarks.only(rng.random(len(landmarks.kind)) >= share)


def mistaken(landmarks: Landmarks, share: float, kinds: Sequence[int], rng: np.random.Generator) -> Landmarks:
    """The landmarks, each given another of `kinds` with probability `share`."""
    choices = np.sort(kinds)
    is_wrong = rng.random(len(landmarks.kind)) < share
    # A step of less than a whole turn round the choices never leads back to the true class.
    steps = is_wrong * rng.integers(1, max(len(choices), 2), len(is_wrong))
    positions = (np.searchsorted(choices, landmarks.kind) + steps) % len(choices)
    return landmarks._replace(kind=choices[positions])


def corrupted_landmarks(
    phones: Segments, members: Array, kinds: Sequence[int], change: str, amount: int, rng: np.random.Generator
) -> Landmarks:
    """Oracle landmarks after one `change`.

    They are "narrowed" to `amount` percent of the phone, "shifted" by `amount` milliseconds, or `amount`
    percent of them are "dropped" or of a "wrong" class.
    """
    if change == "narrowed":
        return oracle_landmarks(phones, members, kinds, amount / 100)
    landmarks = oracle_landmarks(phones, members, kinds)
    if change == "shifted":
        return shifted(landmarks, round(amount / 1000 / FRAME_SHIFT), rng)
    if change == "dropped":
        return dropped(landmarks, amount / 100, rng)
    return mistaken(landmarks, amount / 100, kinds, rng)
