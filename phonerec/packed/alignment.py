"""Forced alignment of a recording of any length: times, goodness of pronunciation, and mismatches."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, int32, offsets, runs
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.sound import Sound
from phonerec.lang.lang_dir import PronunciationVariants
from phonerec.models.stc import scaled_likelihoods
from phonerec.models.transitions import Segments
from phonerec.packed.chunks import Chunk, in_threads, samples_of
from phonerec.packed.model import PHONES, PackedModel
from phonerec.search.anchors import cuts, positions
from phonerec.search.lenient import INSERTED, Leniency, TimedPhones, align_leniently

_NOT_SPEECH = -10.0  # log posterior of a speech state outside the chunks
_LONG_DELETION = 100  # phones
_DELETION_MARGIN = 15  # phones at each end of a long deletion, which are still tried
_POOR_PHONES, _POOR_GOODNESS = 12, 0.1  # so many in a row with less on average are other words
_NEAR = 30  # frames; mismatches that are no further apart are joined

_Anchor = tuple[int, int]  # a frame, and the number of words before it


class Aligned(NamedTuple):
    phones: TimedPhones
    posteriors: Floats  # aligned phones x phone ids: the mean posteriors over its frames

    @property
    def goodness(self) -> Floats:
        """Each aligned phone's mean posterior."""
        return self.posteriors[np.arange(len(self.posteriors)), self.phones.phone]


class Stretch(NamedTuple):
    """A part of the recording, and the words of the transcript that belong there."""

    start: int  # frames
    end: int
    first_word: int
    end_word: int  # just past the last


def _first_pass(model: PackedModel, sound: Sound, threads: int) -> tuple[Floats, Segments]:
    """The network's log posteriors (frames x pdfs) for the whole recording, and its phones without pauses."""
    chunks = model.acoustics.chunks(sound)
    pause = model.vocabulary.pause
    num_pdfs = len(model.log_priors)
    states_per_phone = num_pdfs // (len(model.phones.names) - 1)
    # What no chunk overwrites is a pause.
    log_posteriors = np.full((int(sound.seconds / FRAME_SHIFT), num_pdfs), _NOT_SPEECH, np.float32)
    log_posteriors[:, (pause - 1) * states_per_phone : pause * states_per_phone] = -np.log(states_per_phone)

    def decode_chunk(chunk: Chunk) -> Array:
        chunk_scores = model.log_posteriors(samples_of(sound, chunk))
        log_posteriors[chunk.start : chunk.start + len(chunk_scores)] = chunk_scores
        phone, start, end = model.first_pass_phones(chunk_scores)
        return np.stack([phone, start + chunk.start, end + chunk.start])[:, phone != pause]

    columns = np.hstack([np.empty((3, 0), int), *in_threads(decode_chunk, chunks, threads)])
    return log_posteriors, Segments(*columns)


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


def align(
    model: PackedModel, sound: Sound, words: Sequence[PronunciationVariants], threads: int = 1
) -> Aligned:
    """Align `words` leniently, some seconds at a time, between anchors that a first pass has found."""
    log_posteriors, hypothesis = _first_pass(model, sound, threads)
    reference = int32([phone for variants in words for phone in variants[0]])
    word_starts = offsets(len(variants[0]) for variants in words)
    position = positions(hypothesis.symbol, reference)
    is_tried = _worth_trying(position, word_starts)
    pause = model.vocabulary.pause
    speech = int32([phone for phone in model.phones.speech if phone != pause])

    def align_between(anchors: tuple[_Anchor, _Anchor]) -> tuple[Array, Floats]:
        (start, first_word), (end, end_word) = anchors
        indices = first_word + np.flatnonzero(is_tried[first_word:end_word])
        tried = [words[index] for index in indices.tolist()]
        frames = log_posteriors[start:end]
        scores = scaled_likelihoods(frames, model.log_priors, model.tasks[PHONES].prior_weight)
        phones = align_leniently(tried, speech, pause, model.transitions.hmms, scores, Leniency())
        word = np.append(indices, INSERTED)[phones.word]  # INSERTED is -1, so it maps to itself
        columns = np.stack([word, phones.phone, start + phones.start, start + phones.end])
        return columns, _mean_posteriors(model.phone_posteriors(frames), phones)

    anchors = cuts(hypothesis, reference, position, word_starts, len(log_posteriors))
    columns, means = zip(*in_threads(align_between, list(pairwise(anchors)), threads), strict=True)
    return Aligned(TimedPhones(*np.hstack(columns)), np.concatenate(means))


def word_spans(phones: TimedPhones, num_words: int) -> tuple[Ints, Ints]:
    """Each word's first frame and the one past its last. A deleted word is empty, after the one before."""
    in_word = phones.word != INSERTED
    start = np.full(num_words, np.iinfo(np.int32).max)
    end = np.zeros(num_words, int)
    np.minimum.at(start, phones.word[in_word], phones.start[in_word])
    np.maximum.at(end, phones.word[in_word], phones.end[in_word])
    end = np.maximum.accumulate(end)
    return np.minimum(start, end), end


def _insertions(phones: TimedPhones) -> Iterator[Stretch]:
    for first, end in runs(phones.word == INSERTED):
        next_word = int(phones.word[:first].max(initial=INSERTED)) + 1
        yield Stretch(phones.start[first], phones.end[end - 1], next_word, next_word)


def _poor_runs(aligned: Aligned, word_start: Ints, word_end: Ints) -> Iterator[Stretch]:
    """The words around each long run of phones with a low goodness."""
    in_words = np.flatnonzero(aligned.phones.word != INSERTED)
    window = min(_POOR_PHONES, len(in_words))
    if not window:
        return
    sums = np.convolve(aligned.goodness[in_words], np.ones(window), "valid")
    for first_window, end_window in runs(sums < _POOR_GOODNESS * window):
        last_phone = end_window + window - 2
        first, last = aligned.phones.word[in_words[[first_window, last_phone]]]
        yield Stretch(word_start[first], word_end[last], first, last + 1)


def _joined(stretches: Iterable[Stretch]) -> list[Stretch]:
    """The stretches in order, with those merged that are near in time or touch in the transcript."""
    joined: list[Stretch] = []
    for stretch in sorted(stretches):
        if joined and (stretch.start - joined[-1].end <= _NEAR or stretch.first_word <= joined[-1].end_word):
            previous = joined.pop()
            stretch = Stretch(
                previous.start,
                max(previous.end, stretch.end),
                min(previous.first_word, stretch.first_word),
                max(previous.end_word, stretch.end_word),
            )
        joined.append(stretch)
    return joined


def mismatches(aligned: Aligned, num_words: int) -> list[Stretch]:
    """Deleted words, inserted speech, and long runs of poor phones. Those that lie together are joined."""
    start, end = word_spans(aligned.phones, num_words)
    deletions = [Stretch(start[first], end[first], first, past) for first, past in runs(start == end)]
    stretches = [*deletions, *_insertions(aligned.phones), *_poor_runs(aligned, start, end)]
    return _joined(Stretch._make(map(int, stretch)) for stretch in stretches)
