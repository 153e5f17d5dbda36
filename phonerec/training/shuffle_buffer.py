"""Gathering utterances that stream from disk into buffers, within which training shuffles."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

BUFFER_BYTES = 1 << 26  # frames are shuffled within this much of a random choice of utterances

Utterance = TypeVar("Utterance")
Buffer = TypeVar("Buffer")


def shuffled(keys: Sequence[str], rng: np.random.Generator) -> list[str]:
    return [keys[index] for index in rng.permutation(len(keys))]


def buffered(
    utterances: Iterable[Utterance],
    bytes_of: Callable[[Utterance], int],
    join: Callable[[list[Utterance]], Buffer],
) -> Iterator[Buffer]:
    """`join` of each run of utterances that reaches BUFFER_BYTES, and of those that are left at the end.

    Nothing is read ahead, so `utterances` and `join` may draw from one random generator.
    `join` must not keep the list that it is given.
    """
    gathered: list[Utterance] = []

    def flush() -> Buffer:
        buffer = join(gathered)
        gathered.clear()  # or a buffer that copies the frames would take twice the memory while it is in use
        return buffer

    size = 0
    for utterance in utterances:
        gathered.append(utterance)
        size += bytes_of(utterance)
        if size >= BUFFER_BYTES:
            size = 0
            yield flush()
    if gathered:
        yield flush()
