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
    """A run of frames that vote for one keyword. It is a hit if `frames_a_phone` reaches a threshold."""

    keyword: int  # its index in the list of keywords
    start: int  # the first frame
    end: int  # the frame after the last
    frames_a_phone: float  # the run's frames, over the keyword's phones
    confidence: float  # the keyword's mean posterior in the run


class _KeywordLoop:
    """A graph in which garbage phones and keywords all leave node 0 and return to it.

    Arc a has unit a + 1 to itself, so that a unit's posterior belongs to one keyword, or to garbage.
    """

    def __init__(self, keywords: Sequence[Keyword], num_phones: int, pause: int) -> None:
        self.arcs: list[Arc] = []
        self.phones: list[int] = []  # of each arc
        self.first_arcs = [0]  # of garbage, and then of each keyword
        self._entry_weight = -np.log(num_phones)
        self._num_nodes = 1
        for phone in range(1, num_phones + 1):
            self._add_arc(0, 0, phone)
        for keyword in keywords:
            self.first_arcs.append(len(self.arcs))
            self._add_keyword(keyword, pause)

    def _new_node(self) -> int:
        self._num_nodes += 1
        return self._num_nodes - 1

    def _add_arc(self, source: int, target: int, phone: int) -> None:
        unit = len(self.arcs) + 1
        weight = self._entry_weight if source == 0 else 0.0
        self.arcs.append((source, target, unit, 0, weight))
        self.phones.append(phone)

    def _add_keyword(self, keyword: Keyword, pause: int) -> None:
        """Add its words in a row, each in all its pronunciation variants, with optional pauses between."""
        start = 0
        for number, variants in enumerate(keyword.pronunciations, 1):
            is_last = number == len(keyword.pronunciations)
            end = 0 if is_last else self._new_node()
            for variant in variants:
                nodes = [start, *(self._new_node() for _ in variant[1:]), end]
                for (source, target), phone in zip(pairwise(nodes), variant, strict=False):
                    self._add_arc(source, target, phone)
            if not is_last:
                self._add_arc(end, end, pause)
            start = end


class Spotter:
    """A keyword spotter. `priors` has a probability for each phone, and `pause` is a phone id.

    All keywords share one loop with the garbage, so that SEVENTY keeps SEVEN from firing inside it.
    Entering a keyword costs as much as one phone of garbage, however many keywords there are.
    """

    def __init__(self, keywords: Sequence[Keyword], priors: Floats, pause: int, options: HmmOptions) -> None:
        loop = _KeywordLoop(keywords, len(priors), pause)
        self._lengths = [keyword.length for keyword in keywords]
        self._first_arcs = int32(loop.first_arcs)
        self._is_onset = float32([source == 0 for source, *_ in loop.arcs])
        self._enhancer = Enhancer(make_graph(loop.arcs, {0: 0.0}), priors, options, int32(loop.phones) - 1)

    def word_posteriors(self, posteriors: Floats) -> tuple[Floats, Array]:
        """Word posteriors and onsets, both frames x (garbage, then each keyword), from phone posteriors.

        An onset is true where most of a word's posterior lies in its first phone.
        """
        words = np.empty((len(posteriors), len(self._first_arcs)), np.float32)
        onsets = np.empty(words.shape, bool)
        start = 0
        for block in self._enhancer.blocks(posteriors):
            rows = slice(start, start + len(block))
            words[rows] = np.add.reduceat(block, self._first_arcs, axis=1)  # eq. 15
            in_first_phone = np.add.reduceat(block * self._is_onset, self._first_arcs, axis=1)
            onsets[rows] = in_first_phone > words[rows] / 2
            start += len(block)
        return words, onsets

    def candidates(self, words: Floats, onsets: Array) -> Iterator[Candidate]:
        """The runs of votes in the output of `word_posteriors`, keyword by keyword.

        A frame votes for the likeliest of garbage and keywords. A new onset parts two of the same word.
        """
        votes = words.argmax(axis=1)
        for column in np.unique(votes[votes > 0]).tolist():
            keyword = column - 1
            for run_start, run_end in runs(votes == column):
                onset_runs = runs(onsets[run_start:run_end, column])
                repeats = [run_start + offset for offset, _ in onset_runs if offset > 0]
                for start, end in pairwise([run_start, *repeats, run_end]):
                    frames_a_phone = (end - start) / self._lengths[keyword]
                    confidence = float(words[start:end, column].mean())
                    yield Candidate(keyword, start, end, frames_a_phone, confidence)
