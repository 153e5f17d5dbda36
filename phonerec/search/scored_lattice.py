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
from phonerec.search.expansion import Copies, unexpanded, with_histories, with_neighbours
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.rescoring import KnowledgeSource
from phonerec.search.segments import best_states

_PRUNING_NGRAM_SHARE = 0.9  # the longer n-gram's share of the LM score, while the expansion is pruned
_CORRECT_COST = 2.0  # the usual negated log probability of a correct symbol, under that n-gram


@dataclass(frozen=True)
class ExpansionOptions:
    histories: int = option(
        12, "histories of the longer n-gram that a lattice node keeps", least=1, most=1000
    )
    arcs_per_frame: float = option(
        6.0, "arcs that the expanded lattice is pruned to, for each frame", least=1
    )
    least_lm_weight: float = option(4.0, "floor on the LM weight during that pruning", least=0)

    def scaled(self, weights: Weights) -> Weights:
        """The first pass's weights, both multiplied so that the LM weight reaches `least_lm_weight`."""
        lm_weight = max(weights.lm_weight, self.least_lm_weight)
        return Weights(lm_weight, weights.insertion_penalty * (lm_weight / weights.lm_weight))

    def pruning_weights(self, weights: Weights) -> Weights:
        """`scaled`, with the insertion bonus capped, or pruning would keep only paths full of insertions."""
        lm_weight, penalty = self.scaled(weights)
        lowest = weights.insertion_penalty - _CORRECT_COST * (lm_weight - weights.lm_weight)
        return Weights(lm_weight, max(penalty, lowest))


class ContextSource(NamedTuple):
    """A triphone model as a knowledge source."""

    tying: Tying
    hmms: Hmms
    scores: Callable[[Ints], Floats]  # frames x pdfs; only the columns of the pdfs given need be filled


Source = KnowledgeSource | ContextSource


class ArcPhones(NamedTuple):
    """The phones on a lattice's arcs, with their frames. Arc a has the segments first[a] to first[a + 1]."""

    segments: Segments
    first: Ints

    @classmethod
    def of(cls, lattice: Lattice, transitions: Transitions) -> "ArcPhones":
        _, start, end = lattice.segments()
        # The arcs' alignments lie end to end, so these times must be shifted to the utterance's.
        phones = transitions.segments(lattice.alignments)
        bounds = offsets(end - start)
        first = np.searchsorted(phones.start, bounds)
        shift = np.repeat(start - bounds[:-1], np.diff(first))
        return cls(Segments(phones.symbol, phones.start + shift, phones.end + shift), first)

    def only(self, arcs: Ints) -> "ArcPhones":
        """The phones of `arcs`, in that order. An arc may be given several times."""
        indices, _ = members(self.first, arcs)
        segments = Segments(*(column[indices] for column in self.segments))
        return ArcPhones(segments, offsets(np.diff(self.first)[arcs]))

    def sums(self, score: KnowledgeSource) -> Floats:
        """For each arc, the sum of its phones' scores. Equal segments are scored once."""
        symbol, start, end = self.segments
        _, span = np.unique(paired(start, end), return_inverse=True)
        _, distinct, inverse = np.unique(paired(span, symbol), return_index=True, return_inverse=True)
        scores = score(Segments(symbol[distinct], start[distinct], end[distinct]))[inverse]
        totals = np.append(0, scores.cumsum(dtype=np.float64))
        return np.diff(totals[self.first])

    def edges(self) -> tuple[Ints, Ints]:
        """Each arc's first phone and its last; 0 if it has no frames."""
        phones = np.append(self.segments.symbol, 0)
        has_frames = np.diff(self.first) > 0
        return phones[self.first[:-1]] * has_frames, phones[self.first[1:] - 1] * has_frames

    def in_context(self, tying: Tying, before: Ints, after: Ints) -> "ArcPhones":
        """The same segments as triphone units, given the phone before and the phone after each arc."""
        phones = self.segments.symbol
        has_frames = np.diff(self.first) > 0
        left, right = np.roll(phones, 1), np.roll(phones, -1)
        left[self.first[:-1][has_frames]] = before[has_frames]
        right[self.first[1:][has_frames] - 1] = after[has_frames]
        units = tying.units_between(left, phones, right)
        return self._replace(segments=self.segments._replace(symbol=units))


class CombinationWeights(NamedTuple):
    """Log-linear weights, beside 1 for the first pass's acoustic score."""

    sources: tuple[float, ...]
    ngram_share: float  # the longer n-gram's share of the LM score; the rest is the first pass's
    weights: Weights  # the LM weight and the insertion penalty


class ScoredLattice(NamedTuple):
    lattice: Lattice  # with the first pass's scores, and without alignments
    origin: Ints  # for each arc, the first pass's arc that it is a copy of
    ngram: Floats  # for each arc, the longer n-gram's log probability
    sources: Floats  # arcs x sources

    def combined(self, combination: CombinationWeights) -> Lattice:
        """The lattice with the longer n-gram in its graph scores, and the sources in its acoustic ones."""
        share = combination.ngram_share
        graph = (1 - share) * self.lattice.graph + share * self.ngram
        acoustic = self.lattice.acoustic + self.sources @ combination.sources
        return replace(self.lattice, graph=graph, acoustic=acoustic)


class LatticeRescorer:
    """Scores the arcs of one utterance's first-pass lattice with every knowledge source."""

    def __init__(self, lattice: Lattice, transitions: Transitions, sources: Sequence[Source]) -> None:
        self.lattice = lattice
        self.phones = ArcPhones.of(lattice, transitions)
        # A source that needs no context gives all copies of an arc the same score, so it is asked once, here.
        self._sources: list[ContextSource | Floats] = [
            source if isinstance(source, ContextSource) else self.phones.sums(source) for source in sources
        ]

    def _triphone_scores(self, source: ContextSource, origin: Ints, before: Ints, after: Ints) -> Floats:
        """The Viterbi score of each copy of an arc, between the phones `before` and `after` it."""
        units = self.phones.only(origin).in_context(source.tying, before, after)
        states, _ = members(source.hmms.first, np.unique(units.segments.symbol))
        scores = source.scores(np.unique(source.hmms.pdf[states]))
        return units.sums(lambda segments: best_states(source.hmms, scores, segments)[0])

    def _scored(self, copies: Copies, ngram: Floats) -> ScoredLattice:
        lattice, origin = copies
        if any(isinstance(source, ContextSource) for source in self._sources):
            first_phone, last_phone = self.phones.edges()
            (lattice, arcs), before, after = with_neighbours(lattice, first_phone[origin], last_phone[origin])
            origin, ngram = origin[arcs], ngram[arcs]
        columns: list[Floats] = [np.empty((len(origin), 0))]
        for source in self._sources:
            if isinstance(source, ContextSource):
                columns.append(self._triphone_scores(source, origin, before, after))
            else:
                columns.append(source[origin])
        return ScoredLattice(lattice, origin, ngram, float32(np.column_stack(columns)))

    def without_ngram(self) -> ScoredLattice:
        """The scored lattice with no longer n-gram, which has no say even in pruning: every arc stays."""
        copies = unexpanded(self.lattice)
        return self._scored(copies, copies.lattice.graph)

    def with_ngram(
        self, grammar: Grammar, weights: Weights, free: Sequence[int], options: ExpansionOptions
    ) -> ScoredLattice:
        """The scored lattice, expanded with the histories of `grammar` and pruned.

        `weights` are those for pruning. Labels in `free` (silence) are no symbols of `grammar`.
        """
        lattice = self.lattice
        ngram_weight = _PRUNING_NGRAM_SHARE * weights.lm_weight
        other_scores = lattice.scores(weights, free) - ngram_weight * lattice.graph
        most_arcs = options.arcs_per_frame * lattice.times[-1]
        copies, ngram = with_histories(
            lattice, lattice.symbols(free), other_scores, grammar, ngram_weight, options.histories, most_arcs
        )
        return self._scored(copies, ngram)
