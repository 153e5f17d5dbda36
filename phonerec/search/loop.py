"""A free phone loop, whose N-best lists come straight from the trellis: MCE needs them in every iteration."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float64, int32, members, offsets
from phonerec.kernels.lattice import distinct_suffixes
from phonerec.kernels.transcriptions import spelled_by, trace_entries
from phonerec.kernels.types import Graph, Hmms, Pruning, Trellis
from phonerec.kernels.viterbi import link_slacks
from phonerec.lang.lang_dir import PronunciationVariants
from phonerec.models.transitions import Segments
from phonerec.search.graph import free_loop, transcript_graph
from phonerec.search.segments import best_states
from phonerec.search.viterbi import NO_LIMIT, best_path, search

_BEAM, _ALIGN_BEAM = 100.0, 400.0  # in log-likelihood, beyond the penalty
_NBEST_BEAM = 70.0  # behind the best path; a string further back is no competitor
_SPARE = 2  # extra N-best entries, to make up for those that equal the reference


class Transcriptions(NamedTuple):
    """The reference, then its competitors from the best down."""

    scores: Floats  # Viterbi log-likelihoods, less the insertion penalties
    pdfs: Ints  # transcriptions x frames


class PhoneLoop:
    """Any phone may follow any other, at an insertion penalty that silence does not pay."""

    def __init__(self, hmms: Hmms, silences: Collection[int], penalty: float) -> None:
        self.hmms = hmms
        self._beam = _BEAM + abs(penalty)
        units = np.arange(len(hmms.first) - 1)
        self._symbols = int32(np.where(np.isin(units, list(silences)), 0, units))  # 0 for silence
        self._weights = float64(-penalty * (self._symbols != 0))
        self._graph = free_loop(units[1:].tolist(), self._weights[1:].tolist())

    def recognise(self, scores: Floats) -> Segments:
        """The best path's phones, without silence, from frames x pdfs `scores`; none if frames are few."""
        path = best_path(self._graph, self.hmms, scores, self._beam)
        if path is None:
            path = best_path(self._graph, self.hmms, scores)
        if path is None:
            return Segments(*np.zeros((3, 0), np.int32))
        is_speech = self._symbols[path.segments.symbol] != 0
        return Segments(*(column[is_speech] for column in path.segments))

    def transcript(self, words: Sequence[PronunciationVariants], pause: int, has_pauses: bool) -> Graph:
        """A transcript's graph with the loop's weights, so that reference and competitors score alike."""
        graph = transcript_graph(words, pause, 0.5 if has_pauses else 0.0)
        return graph._replace(weight=self._weights[graph.unit], label=self._symbols[graph.unit])

    def spoken(self, transcript: Graph, scores: Floats) -> Ints | None:
        """The phones on the best path through a `transcript`, without silence; None if there is no path."""
        path = best_path(transcript, self.hmms, scores, self._beam + _ALIGN_BEAM)
        return path.labels[path.labels != 0] if path else None

    def _n_best(self, trellis: Trellis, count: int) -> tuple[Floats, Ints]:
        """The best distinct strings: their scores, and a row of links for each, padded in front with -1."""
        point_slack = np.full(len(trellis.node), np.inf)
        point_slack[-1] = 0
        slack = np.empty(len(trellis.arc))
        link_slacks(trellis, point_slack, slack)

        # Links are sorted by their ends, so with time reversed they are a lattice as they stand.
        links = np.flatnonzero(slack <= _NBEST_BEAM)[::-1]
        last = len(trellis.node) - 1
        source, target = last - trellis.target[links], last - trellis.source[links]
        link_scores = trellis.link_score[links] - trellis.score[trellis.source[links]]
        symbols = self._symbols[self._graph.unit[trellis.arc[links]]]
        first = offsets(np.bincount(source, minlength=last + 1))

        totals = np.empty((last + 1, count))
        suffix_arc, next_rank = np.empty((2, last + 1, count), np.int32)
        num_strings = distinct_suffixes(first, target, symbols, link_scores, totals, suffix_arc, next_rank)
        paths = np.full((num_strings, last), -1, np.int32)
        trace_entries(suffix_arc, next_rank, target, paths)
        longest = np.count_nonzero(paths.max(axis=0) >= 0)
        forward_paths = paths[:, :longest][:, ::-1]
        return totals[0, :num_strings], np.append(links, -1)[forward_paths]

    def _aligned_pdfs(self, scores: Floats, reference: Segments, trellis: Trellis, paths: Ints) -> Ints:
        """Transcriptions x frames: the pdfs along the reference, then along each row of links in `paths`."""
        links, link_of = np.unique(paths[paths >= 0], return_inverse=True)  # a shared link is aligned once
        starts, ends = trellis.frame[trellis.source[links]], trellis.frame[trellis.target[links]]
        competitors = self._graph.unit[trellis.arc[links]], starts, ends
        segments = Segments(*map(np.concatenate, zip(competitors, reference, strict=True)))
        _, states = best_states(self.hmms, scores, segments)
        pdfs = self.hmms.pdf[states]
        competitor_frames, _ = members(offsets(ends - starts), link_of)
        return np.concatenate([pdfs[-len(scores) :], pdfs[competitor_frames]]).reshape(-1, len(scores))

    def transcriptions(self, transcript: Graph, scores: Floats, count: int) -> Transcriptions | None:
        """The aligned reference, and up to `count` competitors: strings that `transcript` does not accept.

        `scores` is frames x pdfs. None if the reference cannot be aligned or has no competitor.
        """
        reference = best_path(transcript, self.hmms, scores, self._beam + _ALIGN_BEAM)
        trellis = search(self._graph, self.hmms, scores, Pruning(self._beam, _NBEST_BEAM, NO_LIMIT, 1))
        if not reference or not len(scores) or trellis.frame[-1] != len(scores):
            return None
        totals, paths = self._n_best(trellis, count + _SPARE)
        strings = self._symbols[np.where(paths < 0, 0, self._graph.unit[trellis.arc[paths]])]
        is_correct = np.empty(len(paths), np.int32)
        spelled_by(transcript.source, transcript.target, transcript.label, strings, is_correct)
        competitors = np.flatnonzero(is_correct == 0)[:count]
        if not len(competitors):
            return None
        pdfs = self._aligned_pdfs(scores, reference.segments, trellis, paths[competitors])
        return Transcriptions(np.append(reference.score, totals[competitors]), pdfs)
