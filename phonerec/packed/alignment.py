"""A transcript of any length against its recording: times, how well each phone was said, and mismatches."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, int32, offsets, runs
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.sound import Sound
from phonerec.lang.lang_dir import PronunciationVariants
from phonerec.models.stc import scaled_likelihoods
from phonerec.models.transitions import Segments
from phonerec.packed.chunks import Chunk, cut, in_threads, samples_of
from phonerec.packed.model import PHONES, PackedModel
from phonerec.search.anchors import cuts, positions
from phonerec.search.lenient import UNWRITTEN, Leniency, Placed, align_leniently

_NOT_SPEECH = -10.0  # log posterior of a phone between the pieces
_LONG_SKIP, _SKIP_MARGIN = 100, 15  # phones
_POOR_PHONES, _POOR_GOODNESS = 12, 0.1  # so many in a row with less on average are other words
_NEAR = 30  # frames between two mismatches that are one


class Aligned(NamedTuple):
    placed: Placed
    posteriors: Floats  # for each placed phone, the mean of each phone id's over its frames

    @property
    def goodness(self) -> Floats:
        return self.posteriors[np.arange(len(self.posteriors)), self.placed.phone]


class Stretch(NamedTuple):
    start: int  # frames
    end: int
    first_word: int
    last_word: int  # just past the last


def _listen(model: PackedModel, sound: Sound, threads: int) -> tuple[Floats, Segments]:
    """The network's log posteriors for the whole recording, and the phones of a first pass."""
    pieces, pdfs = cut(sound, model.speech_detector), len(model.network.log_priors)
    states = pdfs // (len(model.phones.names) - 1)
    scores = np.full((int(sound.seconds / FRAME_SHIFT), pdfs), _NOT_SPEECH, np.float32)
    scores[:, (model.vocabulary.pause - 1) * states :][:, :states] = -np.log(states)

    def of_piece(piece: Chunk) -> Array:
        own = model.log_posteriors(model.utterance(samples_of(sound, piece)))
        scores[piece.start :][: len(own)] = own
        phone, start, end = model.first_phones(own)
        return np.stack([phone, start + piece.start, end + piece.start])[:, phone != model.vocabulary.pause]

    return scores, Segments(*np.hstack([np.empty((3, 0), int), *in_threads(of_piece, pieces, threads)]))


def _worth_trying(place: Ints, word_starts: Ints) -> Array:
    """Not the words inside a long stretch that no recognised phone goes with, which would only cost time."""
    kept = np.ones(len(word_starts) - 1, bool)
    for start, end in pairwise([0, *place]):
        if end - start > _LONG_SKIP:
            kept &= (word_starts[:-1] < start + _SKIP_MARGIN) | (word_starts[1:] > end - _SKIP_MARGIN)
    return kept


def align(
    model: PackedModel, sound: Sound, words: Sequence[PronunciationVariants], threads: int = 1
) -> Aligned:
    """A first pass says roughly where the transcript stands. Then some seconds at a time are aligned."""
    log_posteriors, heard = _listen(model, sound, threads)
    said, word_starts = int32([p for word in words for p in word[0]]), offsets(len(word[0]) for word in words)
    kept = _worth_trying(place := positions(heard.symbol, said), word_starts)
    speech, pause = (
        int32([p for p in model.phones.speech if p != model.vocabulary.pause]),
        model.vocabulary.pause,
    )

    def of_stretch(limits: tuple[tuple[int, int], tuple[int, int]]) -> tuple[Array, Floats]:
        (start, first), (end, last) = limits
        tried, own = first + np.flatnonzero(kept[first:last]), log_posteriors[start:end]
        scores = scaled_likelihoods(own, model.network.log_priors, model.tasks[PHONES].prior_weight)
        found = align_leniently(
            [words[index] for index in tried.tolist()],
            speech,
            pause,
            model.transitions.hmms,
            scores,
            Leniency(),
        )
        sums = np.pad(model.phone_posteriors(own).cumsum(axis=0, dtype=np.float64), [(1, 0), (1, 0)])
        means = (sums[found.end] - sums[found.start]) / (found.end - found.start)[:, None]
        word = np.append(tried, UNWRITTEN)[found.word]
        return np.stack([word, found.phone, start + found.start, start + found.end]), means.clip(0, 1)

    stretches = list(pairwise(cuts(heard, said, place, word_starts, len(log_posteriors))))
    columns, means = zip(*in_threads(of_stretch, stretches, threads), strict=True)
    return Aligned(Placed(*np.hstack(columns)), np.concatenate(means))


def word_spans(placed: Placed, num_words: int) -> tuple[Ints, Ints]:
    """Each word's first frame and the one past its last. An unspoken one is empty, after the one before."""
    is_written = placed.word != UNWRITTEN
    start, end = np.full(num_words, np.iinfo(np.int32).max), np.zeros(num_words, int)
    np.minimum.at(start, placed.word[is_written], placed.start[is_written])
    np.maximum.at(end, placed.word[is_written], placed.end[is_written])
    end = np.maximum.accumulate(end)
    return np.minimum(start, end), end


def mismatches(aligned: Aligned, num_words: int) -> list[Stretch]:
    """Unspoken words, unwritten speech, and long runs of poor phones. Those that lie together are joined."""
    placed, (start, end) = aligned.placed, word_spans(aligned.placed, num_words)
    found = [Stretch(start[a], end[a], a, b) for a, b in runs(start == end)]
    for a, b in runs(placed.word == UNWRITTEN):
        before = int(placed.word[:a].max(initial=UNWRITTEN)) + 1
        found.append(Stretch(placed.start[a], placed.end[b - 1], before, before))
    written = np.flatnonzero(placed.word != UNWRITTEN)
    if size := min(_POOR_PHONES, len(written)):
        is_poor = np.convolve(aligned.goodness[written], np.ones(size), "valid") < _POOR_GOODNESS * size
        for a, b in runs(is_poor):
            first, last = placed.word[written[[a, b + size - 2]]]
            found.append(Stretch(start[first], end[last], first, last + 1))
    joined: list[Stretch] = []
    for own in sorted(Stretch._make(map(int, stretch)) for stretch in found):
        if joined and (own.start - joined[-1].end <= _NEAR or own.first_word <= joined[-1].last_word):
            last = joined.pop()
            own = Stretch(
                last.start,
                max(last.end, own.end),
                min(last.first_word, own.first_word),
                max(last.last_word, own.last_word),
            )
        joined.append(own)
    return joined
