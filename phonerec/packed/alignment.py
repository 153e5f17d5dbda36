"""Forced alignment of a recording of any length: times, and goodness of pronunciation."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, int32, offsets
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.sound import Sound
from phonerec.models.stc import scaled_likelihoods
from phonerec.models.transitions import Segments
from phonerec.packed.assessment import Assessment, assess
from phonerec.packed.boundaries import with_refined_boundaries
from phonerec.packed.chunks import Chunk, in_threads, samples_of
from phonerec.packed.model import PHONES, PackedModel
from phonerec.search.anchors import cuts, positions
from phonerec.search.lenient import INSERTED, NO_ENTRY, Slot, TimedPhones, align_leniently

_NOT_SPEECH = -10.0  # log posterior of a speech state outside the chunks
_LONG_DELETION = 100  # phones
_DELETION_MARGIN = 15  # phones at each end of a long deletion, which are still tried
REACH = 100  # frames by which a passage's words may lie outside its times
# Log-likelihoods below a frame's best: of others' speech as a pause, and of any phone where two speak.
_FOREIGN_SPEECH, _OVERLAP_FLOOR = 1.0, 3.0

_Anchor = tuple[int, int]  # a frame, and the number of words before it


class Aligned(NamedTuple):
    phones: TimedPhones
    posteriors: Floats  # aligned phones x phone ids: the mean posteriors over its frames
    start: int  # the frame of a deleted first word
    assessment: Assessment | None = None  # if there are phones, and the model has a rater or full attributes

    @property
    def goodness(self) -> Floats:
        """Each aligned phone's mean posterior."""
        return self.posteriors[np.arange(len(self.posteriors)), self.phones.phone]


class Passage(NamedTuple):
    """What one speaker says between two times, in seconds. An `end` of None is the recording's."""

    slots: Sequence[Slot]
    speaker: str = ""
    start: float = 0.0
    end: float | None = None


def _first_pass(
    model: PackedModel, sound: Sound, chunks: Sequence[Chunk], threads: int
) -> tuple[Floats, Floats, Segments]:
    """For the whole recording: the log posteriors, the rater's vectors, and the phones without pauses."""
    pause = model.vocabulary.pause
    num_pdfs = len(model.log_priors)
    states_per_phone = num_pdfs // (len(model.phones.names) - 1)
    # What no chunk overwrites is a pause.
    log_posteriors = np.full((int(sound.seconds / FRAME_SHIFT), num_pdfs), _NOT_SPEECH, np.float32)
    log_posteriors[:, (pause - 1) * states_per_phone : pause * states_per_phone] = -np.log(states_per_phone)
    vectors = np.zeros(
        (len(log_posteriors), model.rater.projection.shape[1] if model.rater else 0), np.float16
    )

    def decode_chunk(chunk: Chunk) -> Array:
        chunk_scores, chunk_vectors = model.posteriors_and_rater_vectors(samples_of(sound, chunk))
        frames = slice(chunk.start, chunk.start + len(chunk_scores))
        log_posteriors[frames], vectors[frames] = chunk_scores, chunk_vectors
        phone, start, end = model.first_pass_phones(chunk_scores)
        return np.stack([phone, start + chunk.start, end + chunk.start])[:, phone != pause]

    columns = np.hstack([np.empty((3, 0), int), *in_threads(decode_chunk, chunks, threads)])
    return log_posteriors, vectors, Segments(*columns)


def _worth_trying(position: Ints, word_starts: Ints) -> Array:
    """A boolean for each word: false deep inside a long deletion, where a search would only cost time."""
    is_tried = np.ones(len(word_starts) - 1, bool)
    for start, end in pairwise([0, *position]):
        if end - start > _LONG_DELETION:
            starts_early = word_starts[:-1] < start + _DELETION_MARGIN
            ends_late = word_starts[1:] > end - _DELETION_MARGIN
            is_tried &= starts_early | ends_late
    return is_tried


def _mean_posteriors(phone_posteriors: Floats, phones: TimedPhones) -> Floats:
    """Aligned phones x phone ids. The padding adds the empty sum, and a column for id 0."""
    totals = np.pad(phone_posteriors.cumsum(axis=0, dtype=np.float64), [(1, 0), (1, 0)])
    means = (totals[phones.end] - totals[phones.start]) / (phones.end - phones.start)[:, None]
    return means.clip(0, 1)


class _Window(NamedTuple):
    """The frames in which a passage is looked for, and who has a claim to which."""

    start: int
    is_outside: Array  # of the passage's own times
    is_shared: Array  # with another speaker's passage

    def with_foreign_speech(self, scores: Floats, first: int, pause_pdfs: Ints) -> Floats:
        """`scores`, which start at its frame `first`, changed in place so that others' speech can be a pause.

        Where two speak at once the network follows one, so no phone may score far below the best.
        """
        outside, shared = (mask[first : first + len(scores)] for mask in (self.is_outside, self.is_shared))
        best = scores.max(axis=1, keepdims=True, initial=-np.inf)
        scores[shared] = np.maximum(scores[shared], best[shared] - _OVERLAP_FLOOR)
        floor = np.where((outside | shared)[:, None], best - _FOREIGN_SPEECH, -np.inf)
        scores[:, pause_pdfs] = np.maximum(scores[:, pause_pdfs], floor)
        return scores


class _Aligner:
    """Aligns passages of one recording."""

    def __init__(self, model: PackedModel, sound: Sound, chunks: Sequence[Chunk], threads: int) -> None:
        self._model, self._threads = model, threads
        self.log_posteriors, self.vectors, self._hypothesis = _first_pass(model, sound, chunks, threads)
        self._pause = model.vocabulary.pause
        self._speech = int32([phone for phone in model.phones.speech if phone != self._pause])
        hmms = model.transitions.hmms
        self._pause_pdfs = hmms.pdf[hmms.first[self._pause] : hmms.first[self._pause + 1]]

    def _recognised(self, start: int, end: int) -> Segments:
        """The first pass's phones between two frames, with their times counted from `start`."""
        symbol, starts, ends = self._hypothesis
        inside = slice(np.searchsorted(starts, start), np.searchsorted(ends, end, "right"))
        return Segments(symbol[inside], starts[inside] - start, ends[inside] - start)

    def __call__(self, slots: Sequence[Slot], window: _Window) -> tuple[TimedPhones, Floats]:
        """Leniently, some seconds at a time, between anchors that the first pass has found."""
        model, size = self._model, len(window.is_outside)
        hypothesis = self._recognised(window.start, window.start + size)
        likeliest = [slot.likeliest for slot in slots]
        reference = int32([phone for phones in likeliest for phone in phones])
        word_starts = offsets(map(len, likeliest))
        position = positions(hypothesis.symbol, reference)
        is_tried = _worth_trying(position, word_starts)

        def align_between(anchors: tuple[_Anchor, _Anchor]) -> tuple[Array, Floats]:
            (start, first_word), (end, end_word) = anchors
            indices = first_word + np.flatnonzero(is_tried[first_word:end_word])
            tried = [slots[index] for index in indices.tolist()]
            offset = window.start + start
            frames = self.log_posteriors[offset : window.start + end]
            scores = scaled_likelihoods(frames, model.log_priors, model.tasks[PHONES].prior_weight)
            scores = window.with_foreign_speech(scores, start, self._pause_pdfs)
            phones = align_leniently(
                tried, self._speech, self._pause, model.transitions.hmms, scores, model.leniency
            )
            word = np.append(indices, INSERTED)[phones.word]  # INSERTED is -1, so it maps to itself
            columns = np.stack([word, phones.phone, offset + phones.start, offset + phones.end, phones.entry])
            return columns, _mean_posteriors(model.phone_posteriors(frames), phones)

        anchors = cuts(hypothesis, reference, position, word_starts, size)
        columns, means = zip(*in_threads(align_between, list(pairwise(anchors)), self._threads), strict=True)
        return TimedPhones(*np.hstack(columns)), np.concatenate(means)


def align(
    model: PackedModel,
    sound: Sound,
    passages: Sequence[Passage],
    threads: int = 1,
    chunks: Sequence[Chunk] | None = None,
) -> list[Aligned]:
    """Each passage within `REACH` of its times, and after its speaker's last. They are sorted by start.

    `chunks` are the sound's, if they have been found already.
    """
    aligner = _Aligner(model, sound, model.chunks(sound) if chunks is None else chunks, threads)
    size = len(aligner.log_posteriors)
    spans = [
        (min(round(start / FRAME_SHIFT), size), size if end is None else min(round(end / FRAME_SHIFT), size))
        for _, _, start, end in passages
    ]
    claims = np.zeros(size, int)
    for start, end in spans:
        claims[start:end] += 1
    results = []
    reached: dict[str, tuple[int, int]] = {}  # by speaker: where the last passage ends, as given and as found
    for passage, (start, end) in zip(passages, spans, strict=True):
        given_end, found_end = reached.get(passage.speaker, (0, 0))
        first = max(start - REACH, found_end if given_end <= start else 0, 0)
        frames = np.arange(first, max(min(end + REACH, size), first))
        is_outside = (frames < start) | (frames >= end)
        window = _Window(first, is_outside, ~is_outside & (claims[frames] > 1))
        phones, posteriors = aligner(passage.slots, window)
        assessment = None
        if len(phones.phone) and (model.descriptions or model.rater):
            assessment = assess(model, phones, posteriors, aligner.log_posteriors, aligner.vectors, threads)
        if model.refines_boundaries:
            phones = with_refined_boundaries(model, sound, phones, aligner.log_posteriors, first)
        results.append(
            Aligned(phones, posteriors, int(phones.start.min(initial=max(first, start))), assessment)
        )
        reached[passage.speaker] = end, int(phones.end[phones.entry != NO_ENTRY].max(initial=first))
    return results
