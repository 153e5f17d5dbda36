"""One chunk's words: Whisper's, less what it has invented, and with what it has left out."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, runs
from phonerec.encoders.decoder import Hypothesis
from phonerec.recognizer.inputs import Pronouncer
from phonerec.recognizer.transcribe.evidence import Evidence, Fit, Word, words_of
from phonerec.recognizer.transcribe.rescoring import Candidate, best_with_votes, candidates
from phonerec.scoring.calibration import log_odds, probability
from phonerec.scoring.confidence import stretch_numbers
from phonerec.search.lenient import INSERTED, Slot, TimedPhones

NBest = Callable[[int, int], Sequence[Hypothesis]]  # Whisper's, for the chunk's frames from and to

_FILLERS = "uh um"
_GAP_PHONES = 8  # a run of so many phones that the draft lacks is decoded again
_GAP_MARGIN = 20  # frames
_DISFLUENCY_COST = 3.0  # a log-likelihood
_DISFLUENCY_GOODNESS = 0.3
_DISFLUENCY_FRAMES = 8  # at the least
# A stretch whose phones have a lower mean goodness is dropped; the second if Whisper too suspects no speech.
_INVENTED, _SUSPECTED = 0.25, 0.65
_DOUBTFUL, _SLOW = 0.3, 40  # a confidence, and frames a phone
# The logistic regression's weights for `cues`, and its bias.
# `benchmarks/transcription.py --tune` finds them.
CONFIDENCE = 0.67, 0.15, 0.25, -0.18, 2.59, 0.41


class Drafted(NamedTuple):
    word: Word
    vote: float  # the posterior of the N-best entries that have it
    word_score: float  # Whisper's mean log probability for a word of its entry


def _gaps(phones: TimedPhones, size: int) -> Iterator[tuple[int, int, int]]:
    """Long stretches of speech that the text lacks: the number of words before each, and its frames."""
    for first, past in runs(phones.word == INSERTED):
        if past - first >= _GAP_PHONES:
            start = max(phones.start[first] - _GAP_MARGIN, phones.end[:first].max(initial=0))
            end = min(phones.end[past - 1] + _GAP_MARGIN, phones.start[past:].min(initial=size))
            yield int(phones.word[:first].max(initial=-1)) + 1, int(start), int(end)


def _rescored(
    nbest: Sequence[Hypothesis], evidence: Evidence, pronouncer: Pronouncer
) -> tuple[Candidate, list[Drafted]]:
    best, votes = best_with_votes(candidates(nbest, evidence, pronouncer))
    word_score = best.scores[0] / (len(best.words) + 1)
    return best, [
        Drafted(word, vote, word_score) for word, vote in zip(best.words, votes.tolist(), strict=True)
    ]


def _disfluencies(following: Sequence[Word], fillers: Sequence[Word]) -> list[Sequence[Word]]:
    """What may be said before these words: a filler, or the first one or two of them."""
    repeats = (following[:count] for count in (1, 2) if len(following) >= count)
    return [*([one] for one in fillers), *(some for some in repeats if all(w.slot.readings for w in some))]


def _with_disfluencies(
    drafted: Sequence[Drafted], evidence: Evidence, pronouncer: Pronouncer
) -> tuple[list[Drafted], Fit]:
    """With the fillers and repetitions that are clearly spoken; and how each word fits."""
    words, fillers = [one.word for one in drafted], words_of(_FILLERS, pronouncer)
    choices = [_disfluencies(words[index : index + 2], fillers) for index in range(len(words) + 1)]
    slots = []
    for index, own in enumerate(choices):  # word w has the slot 2 w + 1
        readings = [[entry for word in choice for entry in word.slot.readings[0]] for choice in own]
        slots += [Slot(readings, is_optional=True), *(word.slot for word in words[index : index + 1])]
    phones, _ = evidence.align(slots, _DISFLUENCY_COST)
    fit = evidence.fit(phones, len(slots))
    is_clear = (fit.goodness > _DISFLUENCY_GOODNESS) & (fit.end - fit.start >= _DISFLUENCY_FRAMES)
    result, rows = [], []
    for index, slot in enumerate(slots):
        if index % 2:
            added = [drafted[index // 2]]
        elif is_clear[index]:
            ends = np.cumsum(list(map(len, slot.readings)))
            choice = choices[index // 2][
                np.searchsorted(ends, phones.entry[phones.word == index][0], "right")
            ]
            score = drafted[min(index // 2, len(drafted) - 1)].word_score
            added = [
                Drafted(word._replace(text=f"{word.text.strip(' .,!?')} "), 0.5, score) for word in choice
            ]
        else:
            continue
        result += added
        rows += [index] * len(added)
    return result, Fit(*(column[rows] for column in fit))


def _is_spoken(fit: Fit, confidence: Floats, least_goodness: float) -> Array:
    """False throughout a stretch between pauses that fits badly, or is both doubtful and as slow as a cry."""
    start, end, phones, goodness, _ = fit
    stretch = stretch_numbers(start, end)
    totals = (
        np.bincount(stretch, values) for values in (goodness * phones, confidence * phones, end - start)
    )
    means = [total / np.bincount(stretch, phones) for total in totals]
    return ((means[0] >= least_goodness) & ((means[1] >= _DOUBTFUL) | (means[2] <= _SLOW)))[stretch]


def cues(drafted: Sequence[Drafted], fit: Fit) -> Floats:
    """Words x 5: the predictors of each word's confidence."""
    votes, word_scores = np.reshape([one[1:] for one in drafted], (-1, 2)).T
    odds = (log_odds(values.clip(0.01, 0.99)) for values in (votes, fit.goodness, fit.worst))
    return np.column_stack([*odds, np.log(fit.phones), word_scores.clip(min=-2)])


def draft(nbest: NBest, evidence: Evidence, pronouncer: Pronouncer) -> tuple[list[Word], Floats]:
    """The words, and their `cues`."""
    size = len(evidence.posteriors)
    best, drafted = _rescored(hypotheses := nbest(0, size), evidence, pronouncer)
    for place, start, end in reversed(list(_gaps(best.phones, size))):
        if end - start < size:
            drafted[place:place] = _rescored(nbest(start, end), evidence.between(start, end), pronouncer)[1]
    if not drafted:
        return [], np.empty((0, len(CONFIDENCE) - 1))
    drafted, fit = _with_disfluencies(drafted, evidence, pronouncer)
    aligned = np.flatnonzero(fit.phones)
    drafted, fit = [drafted[index] for index in aligned], Fit(*(column[aligned] for column in fit))
    word_cues, least = cues(drafted, fit), _SUSPECTED if hypotheses[0].no_speech > 0.5 else _INVENTED
    is_kept = _is_spoken(fit, confidences(word_cues), least)
    return [one.word for one in compress(drafted, is_kept)], word_cues[is_kept]


def confidences(word_cues: Floats) -> Floats:
    """The probability that each word is right."""
    return probability(word_cues @ CONFIDENCE[:-1] + CONFIDENCE[-1])
