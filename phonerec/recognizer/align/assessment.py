"""After an alignment: which phones were left out or added, and the scores that the rater reads."""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, offsets, ranges
from phonerec.models.rater import PhoneScores
from phonerec.models.stc import scaled_likelihoods
from phonerec.models.transitions import Segments
from phonerec.recognizer.chunks import in_threads
from phonerec.recognizer.packed import PHONES, PackedModel
from phonerec.search.alternatives import Alternatives, Departures, alternatives, departures
from phonerec.search.lenient import NO_ENTRY, TimedPhones

_MARGIN = 8.0  # log-likelihood by which a deletion or an insertion must beat the transcript
_BLOCK = 500  # phones
_CONTEXT = 20  # frames around a block's phones
_LEAST_POSTERIOR = 1e-8


class Assessment(NamedTuple):
    departures: Departures  # of every aligned phone
    scores: PhoneScores  # of those that are the transcript's


def _means(frames: Floats, start: Ints, end: Ints) -> Floats:
    """Segments x columns: the mean of each segment's rows."""
    lengths = end - start
    sums = np.add.reduceat(float32(frames[ranges(start, lengths)]), offsets(lengths)[:-1])
    return float32(sums / lengths[:, None])


def assess(
    model: PackedModel,
    phones: TimedPhones,
    posteriors: Floats,
    log_posteriors: Floats,
    vectors: Floats,
    threads: int,
) -> Assessment:
    """`posteriors` is phones x phone ids, and there is at least one phone.

    `log_posteriors` (frames x pdfs) and `vectors` (frames x dimensions) are those of the whole recording.
    """
    pause, hmms = model.vocabulary.pause, model.transitions.hmms

    def score_block(first: int) -> list[Floats]:
        """The block's phones have a neighbour to each side, whose own scores are dropped."""
        before = min(first, 1)
        rows = slice(first - before, first + _BLOCK + 1)
        offset = max(phones.start[rows][0] - _CONTEXT, 0)
        frames = log_posteriors[offset : phones.end[rows][-1] + _CONTEXT]
        block = Segments(phones.phone[rows], phones.start[rows] - offset, phones.end[rows] - offset)
        likelihoods = scaled_likelihoods(frames, model.log_priors, model.tasks[PHONES].prior_weight)
        logs = np.log(np.pad(model.phone_posteriors(frames), [(0, 0), (1, 0)]) + _LEAST_POSTERIOR)
        columns = (
            *alternatives(block, pause, hmms, likelihoods),
            _means(logs, block.start, block.end),
            _means(vectors, phones.start[rows], phones.end[rows]),
        )
        return [column[before : before + _BLOCK] for column in columns]

    blocks = in_threads(score_block, range(0, len(phones.phone), _BLOCK), threads)
    substituted, before, after, mean_logs, mean_vectors = map(np.concatenate, zip(*blocks, strict=True))
    inserted = np.delete(np.maximum(before, after), [0, pause], axis=1).max(axis=1)
    times = phones.start, phones.end
    scores = PhoneScores(
        phones.phone, phones.word, *times, float32(posteriors), mean_logs, substituted, inserted, mean_vectors
    )
    ratios = Alternatives(substituted, before, after)
    return Assessment(
        departures(ratios, Segments(phones.phone, *times), pause, _MARGIN),
        scores.only(phones.entry != NO_ENTRY),
    )
