"""A lattice of phones or words with every knowledge source's score on each arc, and their weighted sum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, members, offsets, paired
from phonerec.base.option import option
from phonerec.kernels.types import Hmms
from phonerec.lang.grammar import Grammar
from phonerec.models.transitions import Segments, Transitions
from phonerec.models.tying import Tying
from phonerec.search.expansion import Copies, whole, with_histories, with_neighbours
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.rescoring import KnowledgeSource
from phonerec.search.segments import best_states

_NGRAM_SHARE = 0.9  # of the language model, while the expansion is pruned


@dataclass(frozen=True)
class ExpansionOptions:
    histories: int = option(12, "of the longer n-gram that a node keeps", least=1, most=1000)
    arcs_per_frame: float = option(6.0, "that a lattice keeps once it has those histories", least=1)
    least_lm_weight: float = option(
        4.0, "the least weight that the n-grams have while those are chosen", least=0
    )


class ContextSource(NamedTuple):
    """A model of phones in context, as a knowledge source."""

    tying: Tying
    hmms: Hmms
    scores: Callable[[Ints], Floats]  # frames x pdfs, right for the pdfs given


Source = KnowledgeSource | ContextSource


class ArcPhones(NamedTuple):
    """Arc a has the segments first[a] to first[a + 1]."""

    segments: Segments
    first: Ints

    @classmethod
    def of(cls, lattice: Lattice, transitions: Transitions) -> "ArcPhones":
        _, start, end = lattice.segments()
        phones, bounds = transitions.segments(lattice.alignments), offsets(end - start)
        first = np.searchsorted(phones.start, bounds)
        shift = np.repeat(start - bounds[:-1], np.diff(first))
        return cls(Segments(phones.symbol, phones.start + shift, phones.end + shift), first)

    def only(self, arcs: Ints) -> "ArcPhones":
        picks = members(self.first, arcs)[0]
        return ArcPhones(
            Segments(*(column[picks] for column in self.segments)), offsets(np.diff(self.first)[arcs])
        )

    def sums(self, score: KnowledgeSource) -> Floats:
        """For each arc. Segments that are alike are scored once."""
        symbol, start, end = self.segments
        spans = np.unique(paired(start, end), return_inverse=True)[1]
        _, example, inverse = np.unique(paired(spans, symbol), return_index=True, return_inverse=True)
        values = score(Segments(symbol[example], start[example], end[example]))[inverse]
        return np.diff(np.append(0, values.cumsum(dtype=np.float64))[self.first])

    def edges(self) -> tuple[Ints, Ints]:
        """Each arc's first phone and its last; 0 if it has no frames."""
        phones, has_frames = np.append(self.segments.symbol, 0), np.diff(self.first) > 0
        return phones[self.first[:-1]] * has_frames, phones[self.first[1:] - 1] * has_frames

    def in_context(self, tying: Tying, before: Ints, after: Ints) -> "ArcPhones":
        """With units in the place of phones, given the phones around each arc."""
        phones, has_frames = self.segments.symbol, np.diff(self.first) > 0
        left, right = np.roll(phones, 1), np.roll(phones, -1)
        left[self.first[:-1][has_frames]], right[self.first[1:][has_frames] - 1] = (
            before[has_frames],
            after[has_frames],
        )
        return self._replace(segments=self.segments._replace(symbol=tying.units_between(left, phones, right)))


class CombinationWeights(NamedTuple):
    """The first pass's acoustic score has the weight 1."""

    sources: tuple[float, ...]
    ngram_share: float  # of the language model; the rest is the first pass's
    weights: Weights


class ScoredLattice(NamedTuple):
    lattice: Lattice  # with the first pass's scores, and without alignments
    origin: Ints  # the first pass's arc for each
    ngram: Floats
    sources: Floats  # arcs x sources

    def mixed(self, mix: CombinationWeights) -> Lattice:
        graph = (1 - mix.ngram_share) * self.lattice.graph + mix.ngram_share * self.ngram
        return replace(self.lattice, graph=graph, acoustic=self.lattice.acoustic + self.sources @ mix.sources)


class LatticeRescorer:
    """The sources of one utterance, heard on its first-pass lattice."""

    def __init__(self, lattice: Lattice, transitions: Transitions, sources: Sequence[Source]) -> None:
        self.lattice, self.phones, self._sources = lattice, ArcPhones.of(lattice, transitions), sources
        self._plain = [None if isinstance(own, ContextSource) else self.phones.sums(own) for own in sources]

    def _in_context(self, source: ContextSource, origin: Ints, before: Ints, after: Ints) -> Floats:
        units = self.phones.only(origin).in_context(source.tying, before, after)
        states = members(source.hmms.first, np.unique(units.segments.symbol))[0]
        scores = source.scores(np.unique(source.hmms.pdf[states]))
        return units.sums(lambda segments: best_states(source.hmms, scores, segments)[0])

    def _evidence(self, copies: Copies, ngram: Floats) -> ScoredLattice:
        lattice, origin = copies
        if any(isinstance(source, ContextSource) for source in self._sources):
            (lattice, arcs), before, after = with_neighbours(
                lattice, *(edge[origin] for edge in self.phones.edges())
            )
            origin, ngram = origin[arcs], ngram[arcs]
        columns: list[Floats] = [np.empty((len(origin), 0))]
        for source, plain in zip(self._sources, self._plain, strict=True):
            if isinstance(source, ContextSource):
                columns.append(self._in_context(source, origin, before, after))
            elif plain is not None:
                columns.append(plain[origin])
        return ScoredLattice(lattice, origin, ngram, float32(np.column_stack(columns)))

    def without_ngram(self) -> ScoredLattice:
        """No arc is pruned, so the longer n-gram has no say at all."""
        copies = whole(self.lattice)
        return self._evidence(copies, copies.lattice.graph)

    def with_ngram(
        self, grammar: Grammar, weights: Weights, free: Sequence[int], options: ExpansionOptions
    ) -> ScoredLattice:
        """`weights` are the first pass's. Labels in `free` are no symbols of `grammar`."""
        weights = Weights(*np.multiply(weights, max(options.least_lm_weight / weights.lm_weight, 1)))
        lattice, scale = self.lattice, _NGRAM_SHARE * weights.lm_weight
        scores, most = (
            lattice.scores(weights, free) - scale * lattice.graph,
            options.arcs_per_frame * lattice.times[-1],
        )
        return self._evidence(
            *with_histories(lattice, lattice.symbols(free), scores, grammar, scale, options.histories, most)
        )
