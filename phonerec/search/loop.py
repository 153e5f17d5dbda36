"""A free phone loop, whose N-best lists come straight from the trellis: training needs them on every pass."""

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
_LIST_BEAM = 70.0  # behind the best path; a string further back is no rival
_SPARE = 2  # entries, to make up for those that are the reference


class Transcriptions(NamedTuple):
    """The reference, then its competitors from the best down."""

    scores: Floats  # Viterbi log-likelihoods, less the insertion penalties
    pdfs: Ints  # transcriptions x frames


class PhoneLoop:
    """Any phone may follow any other, at a penalty that silence does not pay."""

    def __init__(self, hmms: Hmms, silences: Collection[int], penalty: float) -> None:
        self.hmms, self._beam = hmms, _BEAM + abs(penalty)
        units = np.arange(len(hmms.first) - 1)
        self._symbols = int32(np.where(np.isin(units, list(silences)), 0, units))
        self._weights = float64(-penalty * (self._symbols != 0))
        self._graph = free_loop(units[1:].tolist(), self._weights[1:].tolist())

    def recognise(self, scores: Floats) -> Segments:
        """The best path without its silence. It is empty if the frames are too few for any."""
        path = best_path(self._graph, self.hmms, scores, self._beam)
        if not (path := path or best_path(self._graph, self.hmms, scores)):
            return Segments(*np.zeros((3, 0), np.int32))
        spoken = self._symbols[path.segments.symbol] != 0
        return Segments(*(column[spoken] for column in path.segments))

    def transcript(self, places: Sequence[PronunciationVariants], pause: int, has_pauses: bool) -> Graph:
        """With the loop's weights, so that the reference and its competitors are scored alike."""
        graph = transcript_graph(places, pause, 0.5 * has_pauses)
        return graph._replace(weight=self._weights[graph.unit], label=self._symbols[graph.unit])

    def _lists(self, trellis: Trellis, links: Ints, count: int) -> tuple[Floats, Ints]:
        """The best distinct strings along `links`: their scores, and rows of links after a padding of -1."""
        # Links are sorted by their ends, so with time reversed they are a lattice as they stand.
        links, last = links[::-1], len(trellis.node) - 1
        source, target = last - trellis.target[links], last - trellis.source[links]
        gains = trellis.link_score[links] - trellis.score[trellis.source[links]]
        symbols = self._symbols[self._graph.unit[trellis.arc[links]]]
        value, (via, onward) = np.empty((last + 1, count)), np.empty((2, last + 1, count), np.int32)
        first = offsets(np.bincount(source, minlength=last + 1))
        found = distinct_suffixes(first, target, symbols, gains, value, via, onward)
        paths = np.full((found, last), -1, np.int32)
        trace_entries(via, onward, target, paths)
        paths = paths[:, : np.count_nonzero(paths.max(axis=0) >= 0)]
        return value[0, :found], np.append(links, -1)[paths[:, ::-1]]

    def transcriptions(self, transcript: Graph, scores: Floats, count: int) -> Transcriptions | None:
        """The reference and up to `count` strings that are no reading of it. None if either is lacking."""
        reference = best_path(transcript, self.hmms, scores, self._beam + _ALIGN_BEAM)
        trellis = search(self._graph, self.hmms, scores, Pruning(self._beam, _LIST_BEAM, NO_LIMIT, 1))
        if not reference or not 0 < len(scores) == trellis.frame[-1]:
            return None
        point_slack, slack = np.full(len(trellis.node), np.inf), np.empty(len(trellis.arc))
        point_slack[-1] = 0
        link_slacks(trellis, point_slack, slack)
        totals, paths = self._lists(trellis, np.flatnonzero(slack <= _LIST_BEAM), count + _SPARE)
        strings = self._symbols[np.where(paths < 0, 0, self._graph.unit[trellis.arc[paths]])]
        is_right = np.empty(len(paths), np.int32)
        spelled_by(transcript.source, transcript.target, transcript.label, strings, is_right)
        if not len(wrong := np.flatnonzero(is_right == 0)[:count]):
            return None

        paths = paths[wrong]
        links, link_of = np.unique(paths[paths >= 0], return_inverse=True)
        starts, ends = trellis.frame[trellis.source[links]], trellis.frame[trellis.target[links]]
        rivals = self._graph.unit[trellis.arc[links]], starts, ends
        segments = Segments(*map(np.concatenate, zip(rivals, reference.segments, strict=True)))
        pdfs = self.hmms.pdf[best_states(self.hmms, scores, segments)[1]]
        rows = np.concatenate([pdfs[-len(scores) :], pdfs[members(offsets(ends - starts), link_of)[0]]])
        return Transcriptions(np.append(reference.score, totals[wrong]), rows.reshape(-1, len(scores)))
