"""Forced alignment of a recording of any length: times, and goodness of pronunciation."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, int32, offsets, ranges
from phonerec.features.frame_times import FrameClock
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.sound import Sound
from phonerec.landmarks.stops import StopLandmarks
from phonerec.models.stc import scaled_likelihoods
from phonerec.models.transitions import Segments
from phonerec.recognizer.align.assessment import Assessment, assess
from phonerec.recognizer.align.boundaries import borders_on_speech, refined_passages
from phonerec.recognizer.align.intervals import Outside, Span, interval_of, within_intervals
from phonerec.recognizer.chunks import Chunk, in_threads, samples_of
from phonerec.recognizer.narrow_parts import STRESSES
from phonerec.recognizer.packed import PHONES, PackedModel, Scored
from phonerec.recognizer.refinement import Limits, Refined
from phonerec.search.anchors import cuts, positions
from phonerec.search.boundaries import PhoneTimes
from phonerec.search.lenient import INSERTED, NO_ENTRY, Slot, TimedPhones, align_leniently

_NOT_SPEECH = -10.0  # log posterior of a speech state outside the chunks
_LONG_DELETION = 100  # phones
_DELETION_MARGIN = 15  # phones at each end of a long deletion, which are still tried
REACH = 100  # frames by which a passage's words may lie outside its times
# Log-likelihoods below a frame's best: of others' speech as a pause, and of any phone where two speak.
_FOREIGN_SPEECH, _OVERLAP_FLOOR = 1.0, 3.0
_BARRIER = 1000.0  # and of a phone where none may be
_BLOCK = 500  # phones
_LEAST_POSTERIOR = 1e-8

_Anchor = tuple[int, int]  # a frame, and the number of words before it


class Aligned(NamedTuple):
    phones: TimedPhones
    posteriors: Floats  # aligned phones x phone ids: the mean posteriors over its frames
    misfit: Floats  # of each: its mean log posterior under the likeliest phone's; 0 where two speak at once
    start: int  # the frame of a deleted first word
    assessment: Assessment | None  # if there are phones, and the model has a rater or full attributes
    seconds: Mapping[int, float]  # the time of `start`, and of each frame at which a phone starts or ends
    has_left: Array  # for each of the passage's intervals, whether its words have
    stresses: Sequence[int | None]  # as recognised
    stops: StopLandmarks | None = None  # once it is refined

    @property
    def times(self) -> PhoneTimes:
        start, end = (
            np.array([self.seconds[frame] for frame in frames.tolist()]) for frames in self.phones[2:4]
        )
        return PhoneTimes(self.phones.phone, start, end)

    def with_times(self, refined: Refined) -> "Aligned":
        (_, start, end), frames = refined.phones, self.phones
        seconds = {self.start: min(self.seconds[self.start], start.min(initial=np.inf).item())}
        seconds.update(
            zip(np.append(frames.start, frames.end).tolist(), np.append(start, end).tolist(), strict=True)
        )
        return self._replace(seconds=seconds, stops=refined.stops)

    @property
    def goodness(self) -> Floats:
        """Each aligned phone's mean posterior."""
        return self.posteriors[np.arange(len(self.posteriors)), self.phones.phone]


class Interval(NamedTuple):
    """Where the transcript puts so many slots, in seconds. An `end` of None is the recording's."""

    start: float
    end: float | None
    slots: int


class Passage(NamedTuple):
    """What one speaker says in a stretch of the recording. Without `intervals` that is all of it."""

    slots: Sequence[Slot]
    speaker: str = ""
    intervals: Sequence[Interval] = ()

    def spans(self, clock: FrameClock, size: int) -> list[Span]:
        """Its intervals in a recording of `size` frames."""
        intervals = self.intervals or [Interval(0.0, None, len(self.slots))]
        slots = pairwise(offsets(one.slots for one in intervals).tolist())
        return [
            Span(
                min(clock.nearest(start), size), size if end is None else min(clock.nearest(end), size), *own
            )
            for (start, end, _), own in zip(intervals, slots, strict=True)
        ]


def _as_pause(model: PackedModel, num_frames: int) -> Floats:
    """Log posteriors, frames x pdfs."""
    pause, num_pdfs = model.vocabulary.pause, len(model.log_priors)
    states_per_phone = num_pdfs // (len(model.phones.names) - 1)
    log_posteriors = np.full((num_frames, num_pdfs), _NOT_SPEECH, np.float32)
    log_posteriors[:, (pause - 1) * states_per_phone : pause * states_per_phone] = -np.log(states_per_phone)
    return log_posteriors


class NarrowScores(NamedTuple):
    """Where the first pass leaves the log posteriors of a model's narrow phones, frames x pdfs."""

    model: PackedModel
    log_posteriors: Floats

    @classmethod
    def empty(cls, model: PackedModel, sound: Sound) -> "NarrowScores":
        return cls(model, _as_pause(model, int(sound.seconds / FRAME_SHIFT)))


def _first_pass(
    model: PackedModel, sound: Sound, chunks: Sequence[Chunk], threads: int, narrow: NarrowScores | None
) -> tuple[Scored, Segments]:
    """For the whole recording: its scores, and the phones without pauses. What no chunk covers is a pause."""
    size = int(sound.seconds / FRAME_SHIFT)
    widths = model.rater.projection.shape[1] if model.rater else 0, STRESSES * bool(model.narrow_parts), 0
    whole = Scored(_as_pause(model, size), *(np.zeros((size, width), np.float16) for width in widths))
    whole = whole._replace(narrow=narrow.log_posteriors) if narrow else whole

    def decode_chunk(chunk: Chunk) -> Array:
        scored = model.scored(samples_of(sound, chunk), chunk.rows, narrow.model if narrow else None)
        for of_whole, own in zip(whole, scored, strict=True):
            of_whole[chunk.start : chunk.start + len(own)] = own
        phone, start, end = model.first_pass_phones(scored.log_posteriors)
        return np.stack([phone, start + chunk.start, end + chunk.start])[:, phone != model.vocabulary.pause]

    columns = np.hstack([np.empty((3, 0), int), *in_threads(decode_chunk, chunks, threads)])
    return whole, Segments(*columns)


def _worth_trying(position: Ints, word_starts: Ints) -> Array:
    """A boolean for each word: false deep inside a long deletion, where a search would only cost time."""
    is_tried = np.ones(len(word_starts) - 1, bool)
    for start, end in pairwise([0, *position]):
        if end - start > _LONG_DELETION:
            starts_early = word_starts[:-1] < start + _DELETION_MARGIN
            ends_late = word_starts[1:] > end - _DELETION_MARGIN
            is_tried &= starts_early | ends_late
    return is_tried


class _Window(NamedTuple):
    """The frames in which a passage is looked for, and who has a claim to which."""

    start: int
    is_outside: Array  # of the passage's own times
    is_shared: Array  # with another speaker's passage

    def with_foreign_speech(self, scores: Floats, start: int, pause_pdfs: Ints, rule: Outside) -> Floats:
        """`scores`, from the frame `start` on, changed in place so that others' speech can be a pause.

        Where two speak at once the network follows one, so no phone may score far below the best.
        """
        frames = slice(start - self.start, start - self.start + len(scores))
        outside, shared = self.is_outside[frames], self.is_shared[frames]
        best = scores.max(axis=1, keepdims=True, initial=-np.inf)
        scores[shared] = np.maximum(scores[shared], best[shared] - _OVERLAP_FLOOR)
        if rule is Outside.BARRED:
            scores[outside] -= _BARRIER
        cost = _FOREIGN_SPEECH * (shared | (rule is Outside.INVITING))
        floor = np.where((outside | shared)[:, None], best - cost[:, None], -np.inf)
        scores[:, pause_pdfs] = np.maximum(scores[:, pause_pdfs], floor)
        return scores


class _Aligner:
    """Aligns passages of one recording."""

    def __init__(self, model: PackedModel, scored: Scored, hypothesis: Segments, threads: int) -> None:
        self._model, self._hypothesis, self._threads = model, hypothesis, threads
        self.log_posteriors, self.vectors, self.stress, _ = scored
        self._pause = model.vocabulary.pause
        self._speech = int32([phone for phone in model.phones.speech if phone != self._pause])
        hmms = model.transitions.hmms
        self._pause_pdfs = hmms.pdf[hmms.first[self._pause] : hmms.first[self._pause + 1]]

    def _recognised(self, start: int, end: int) -> Segments:
        """The first pass's phones between two frames, with their times counted from `start`."""
        symbol, starts, ends = self._hypothesis
        inside = slice(np.searchsorted(starts, start), np.searchsorted(ends, end, "right"))
        return Segments(symbol[inside], starts[inside] - start, ends[inside] - start)

    def search(
        self, all_slots: Sequence[Slot], window: _Window, span: Span, rule: Outside
    ) -> tuple[TimedPhones, float]:
        """Leniently, some seconds at a time, between anchors that the first pass has found."""
        model, slots = self._model, all_slots[span.first_slot : span.end_slot]
        hypothesis = self._recognised(span.start, span.end)
        likeliest = [slot.likeliest for slot in slots]
        reference = int32([phone for phones in likeliest for phone in phones])
        word_starts = offsets(map(len, likeliest))
        position = positions(hypothesis.symbol, reference)
        is_tried = _worth_trying(position, word_starts)

        def align_between(anchors: tuple[_Anchor, _Anchor]) -> tuple[TimedPhones, float]:
            (start, first_word), (end, end_word) = anchors
            indices = first_word + np.flatnonzero(is_tried[first_word:end_word])
            tried = [slots[index] for index in indices.tolist()]
            offset = span.start + start
            frames = self.log_posteriors[offset : span.start + end]
            scores = scaled_likelihoods(frames, model.log_priors, model.tasks[PHONES].prior_weight)
            scores = window.with_foreign_speech(scores, offset, self._pause_pdfs, rule)
            phones, score = align_leniently(
                tried, self._speech, self._pause, model.transitions.hmms, scores, model.leniency
            )
            # INSERTED is -1, so it maps to itself.
            word = np.append(span.first_slot + indices, INSERTED)[phones.word]
            return phones._replace(word=word, start=offset + phones.start, end=offset + phones.end), score

        anchors = cuts(hypothesis, reference, position, word_starts, span.end - span.start)
        parts, scores = zip(*in_threads(align_between, list(pairwise(anchors)), self._threads), strict=True)
        return TimedPhones.joined(parts), sum(scores)

    def fit(self, phones: TimedPhones, window: _Window) -> tuple[Floats, Floats]:
        """The `posteriors` and the `misfit` of `Aligned`."""

        def of_block(first: int) -> Floats:
            block = phones.only(slice(first, first + _BLOCK))
            lengths = block.end - block.start
            frames = ranges(block.start, lengths)
            posteriors = self._model.phone_posteriors(self.log_posteriors[frames])
            own = posteriors[np.arange(len(frames)), np.repeat(block.phone - 1, lengths)]
            misfit = np.log(posteriors.max(axis=1) / (own + _LEAST_POSTERIOR))
            columns = np.column_stack([misfit * ~window.is_shared[frames - window.start], posteriors])
            return np.add.reduceat(columns, offsets(lengths)[:-1], dtype=np.float64) / lengths[:, None]

        blocks = in_threads(of_block, range(0, len(phones.phone), _BLOCK), self._threads)
        means = np.concatenate([np.empty((0, len(self._model.phones.names))), *blocks])
        misfit, means[:, 0] = means[:, 0].copy(), 0  # which is id 0's column
        return means.clip(0, 1), misfit


def _window(intervals: Sequence[Span], earliest: int, claims: Ints) -> _Window:
    """`claims` has the number of intervals that hold each frame of the recording."""
    first = max(intervals[0].start - REACH, earliest)
    last = max(min(max(one.end for one in intervals) + REACH, len(claims)), first)
    own = np.zeros(last - first, int)
    for start, end, _, _ in intervals:
        own[max(start - first, 0) : max(end - first, 0)] += 1
    return _Window(first, own == 0, (own > 0) & (claims[first:last] > own))


def _given_times(
    passage: Passage, spans: Sequence[Span], has_left: Array, seconds: float
) -> dict[int, float]:
    """So that a word which fills its interval has that interval's very times."""
    times: dict[int, float] = {}
    for (start, end, _), span, is_free in zip(passage.intervals, spans, has_left, strict=False):
        if not is_free and span.start < span.end:
            times |= {span.start: start} | ({} if end is None else {span.end: min(end, seconds)})
    return times


def _limits(aligned: Aligned, passage: Passage, spans: Sequence[Span], window: tuple[float, float]) -> Limits:
    """Each phone keeps to its interval, or to the seconds of the `window` if its words have left that."""
    given = [(start, np.inf if end is None else end) for start, end, _ in passage.intervals] or [window]
    bounds = np.where(aligned.has_left[:, None], window, given).clip(0, window[1])
    return Limits.within(aligned.times, *bounds[interval_of(aligned.phones, spans)].T)


def align(
    model: PackedModel,
    sound: Sound,
    passages: Sequence[Passage],
    threads: int = 1,
    chunks: Sequence[Chunk] | None = None,
    narrow: NarrowScores | None = None,
) -> list[Aligned]:
    """Each passage in its intervals, and after its speaker's last. They are sorted by start.

    On strong evidence, words leave their interval by up to `REACH`. `chunks` are the sound's, if they have
    been found already.
    """
    chunks = model.chunks(sound) if chunks is None else chunks
    aligner = _Aligner(model, *_first_pass(model, sound, chunks, threads, narrow), threads)
    size = len(aligner.log_posteriors)
    all_spans = [passage.spans(model.clock, size) for passage in passages]
    claims = np.zeros(size, int)
    for start, end, _, _ in (span for spans in all_spans for span in spans):
        claims[start:end] += 1
    results, limits, clock = [], [], model.clock
    reached: dict[str, tuple[int, int]] = {}  # by speaker: where the last passage ends, as given and as found
    for passage, spans in zip(passages, all_spans, strict=True):
        given_end, found_end = reached.get(passage.speaker, (0, 0))
        window = _window(spans, found_end if given_end <= spans[0].start else 0, claims)
        whole = Span(window.start, window.start + len(window.is_outside), 0, len(passage.slots))
        phones, has_left = within_intervals(partial(aligner.search, passage.slots, window), spans, whole)
        (posteriors, misfit), assessment = aligner.fit(phones, window), None
        if len(phones.phone) and (model.descriptions or model.rater):
            assessment = assess(model, phones, posteriors, aligner.log_posteriors, aligner.vectors, threads)
        start = int(phones.start.min(initial=max(window.start, spans[0].start)))
        frames = np.concatenate([[start], phones.start, phones.end])
        seconds = dict(
            zip(frames.tolist(), clock.starts(frames).clip(max=sound.seconds).tolist(), strict=True)
        )
        seconds |= _given_times(passage, spans, has_left, sound.seconds)
        stresses = model.stresses(Segments(*phones[1:4]), aligner.stress)
        aligned = Aligned(phones, posteriors, misfit, start, assessment, seconds, has_left, stresses)
        results.append(aligned)
        reach = clock.start(whole.start), sound.seconds if whole.end >= size else clock.start(whole.end)
        limits.append(_limits(aligned, passage, spans, reach))
        limits[-1].pin(aligned.times, borders_on_speech(model, phones, aligner.log_posteriors))
        found_end = int(phones.end[phones.entry != NO_ENTRY].max(initial=window.start))
        reached[passage.speaker] = spans[-1].end, found_end
    del aligner  # its posteriors are most of the memory
    speakers, times = [passage.speaker for passage in passages], [aligned.times for aligned in results]
    return list(
        map(Aligned.with_times, results, refined_passages(model, sound, speakers, times, limits, threads))
    )
