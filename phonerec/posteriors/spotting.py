"""Section 6.1: keywords found by their frame-level posteriors against a garbage loop."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, float32, int32, runs
from phonerec.lang.keywords import Keyword
from phonerec.posteriors.enhancement import Enhancer, HmmOptions
from phonerec.search.graph import Arc, make_graph


class Candidate(NamedTuple):
    keyword: int
    start: int
    end: int
    frames_a_phone: float  # the frames that vote for the keyword, over its length
    confidence: float  # its mean posterior there


class Spotter:
    """All keywords share one loop with the garbage, so that SEVENTY keeps SEVEN from firing inside it.

    Entering a keyword costs as much as one phone of garbage, however many keywords there are.
    """

    def __init__(self, keywords: Sequence[Keyword], priors: Floats, pause: int, options: HmmOptions) -> None:
        self._lengths = [keyword.length for keyword in keywords]
        cost, phones = -np.log(len(priors)), list(range(1, len(priors) + 1))
        arcs: list[Arc] = [(0, 0, phone, 0, cost) for phone in phones]
        first, nodes = [0], 1

        def add(source: int, target: int, phone: int) -> None:
            """Each arc has a unit of its own, so a unit's posterior belongs to one keyword."""
            phones.append(phone)
            arcs.append((source, target, len(phones), 0, cost * (source == 0)))

        for keyword in keywords:
            first.append(len(phones))
            start = 0
            for index, place in enumerate(keyword.places, 1):
                end, nodes = (0, nodes) if index == len(keyword.places) else (nodes, nodes + 1)
                for variant in place:
                    path, nodes = (
                        [start, *range(nodes, nodes + len(variant) - 1), end],
                        nodes + len(variant) - 1,
                    )
                    for source, target, phone in zip(path, path[1:], variant, strict=False):
                        add(source, target, phone)
                if start := end:
                    add(end, end, pause)
        self._first, self._is_onset = int32(first), float32([arc[0] == 0 for arc in arcs])
        self._enhancer = Enhancer(make_graph(arcs, {0: 0.0}), priors, options, int32(phones) - 1)

    def word_posteriors(self, posteriors: Floats) -> tuple[Floats, Array]:
        """Eq. 15: frames x (garbage, then each keyword), and where most of each lies in its first phone."""
        words = np.empty((len(posteriors), len(self._first)), np.float32)
        onsets, start = np.empty(words.shape, bool), 0
        for block in self._enhancer.blocks(posteriors):
            rows, start = slice(start, start + len(block)), start + len(block)
            words[rows] = np.add.reduceat(block, self._first, axis=1)
            onsets[rows] = np.add.reduceat(block * self._is_onset, self._first, axis=1) > words[rows] / 2
        return words, onsets

    def candidates(self, words: Floats, onsets: Array) -> Iterator[Candidate]:
        """A frame votes for the likeliest of garbage and keywords. A new onset parts two of the same word."""
        votes = words.argmax(axis=1)
        for column in np.unique(votes[votes > 0]).tolist():
            for first, last in runs(votes == column):
                cuts = [first, *(first + at for at, _ in runs(onsets[first:last, column]) if at), last]
                for start, end in pairwise(cuts):
                    per_phone = (end - start) / self._lengths[column - 1]
                    yield Candidate(column - 1, start, end, per_phone, float(words[start:end, column].mean()))
