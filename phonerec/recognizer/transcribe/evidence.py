"""What the phone network says for and against a text, in one chunk of speech."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, float32, int32, ranges
from phonerec.models.stc import scaled_likelihoods
from phonerec.recognizer.inputs import Pronouncer
from phonerec.recognizer.packed import PHONES, PackedModel
from phonerec.search.lenient import INSERTED, Garbage, Slot, TimedPhones, align_leniently
from phonerec.transcripts.annotations import Kind
from phonerec.transcripts.normaliser import tokens_of

_FLOOR = 1e-4  # of a posterior


class Word(NamedTuple):
    text: str  # with its punctuation, and the space that follows
    bare: str  # without those, in lower case
    slot: Slot


def words_of(text: str, pronouncer: Pronouncer) -> list[Word]:
    """Their texts make up `text` and a space, unless it has no word."""
    kinds = Kind.WORD, Kind.UNREADABLE
    tokens = [token for token in tokens_of(text, pronouncer.dictionary) if token.kind in kinds]
    starts = [
        text.rfind(" ", before.offset + len(before.text), token.offset) + 1 or token.offset
        for before, token in pairwise(tokens)
    ]
    return [
        Word(
            f"{text} "[start:end],
            token.text.lower(),
            Slot(pronouncer.readings(token)) if token.readings else Slot((), True, Garbage.SPEECH),
        )
        for token, (start, end) in zip(tokens, pairwise([0, *starts, len(text) + 1]), strict=False)
    ]


class Fit(NamedTuple):
    """For each slot of an alignment. One that was not spoken has no frames."""

    start: Floats  # frames
    end: Floats
    phones: Array  # their number
    goodness: Floats  # their mean
    worst: Floats  # the least


class Evidence:
    """`log_posteriors` are the chunk's, frames x pdfs."""

    def __init__(self, model: PackedModel, log_posteriors: Floats) -> None:
        self._model, self._log_posteriors, self._pause = model, log_posteriors, model.vocabulary.pause
        self._speech = int32([phone for phone in model.phones.speech if phone != self._pause])
        self._scores = scaled_likelihoods(log_posteriors, model.log_priors, model.tasks[PHONES].prior_weight)
        self.posteriors = model.phone_posteriors(log_posteriors)
        has = float32(model.phone_attributes[1:])
        present = (self.posteriors @ has).clip(_FLOOR, 1 - _FLOOR)
        # Frames x phones: the log probability of a phone's attributes, and of the absence of the others.
        self._by_attributes = np.log(present) @ has.T + np.log1p(-present) @ (1 - has).T

    def between(self, start: int, end: int) -> "Evidence":
        return Evidence(self._model, self._log_posteriors[start:end])

    def align(self, slots: Sequence[Slot], optional_word: float | None = None) -> tuple[TimedPhones, float]:
        """The alignment and its log-likelihood. `optional_word` replaces the model's cost of taking one."""
        model, costs = self._model, self._model.leniency
        costs = costs if optional_word is None else costs._replace(optional_word=optional_word)
        return align_leniently(slots, self._speech, self._pause, model.transitions.hmms, self._scores, costs)

    def attribute_score(self, phones: TimedPhones) -> float:
        """Summed over the frames, where all that the text leaves unexplained counts as a pause."""
        _, phone, start, end, _ = phones.only(phones.word != INSERTED)
        labels = np.full(len(self._by_attributes), self._pause)
        labels[ranges(start, end - start)] = np.repeat(phone, end - start)
        return float(self._by_attributes[np.arange(len(labels)), labels - 1].sum())

    def fit(self, phones: TimedPhones, count: int) -> Fit:
        """Of the `count` slots that were aligned."""
        word, phone, start, end, _ = phones.only(phones.word != INSERTED)
        totals = np.vstack([0 * self.posteriors[:1], self.posteriors.cumsum(axis=0, dtype=np.float64)])
        goodness = (totals[end, phone - 1] - totals[start, phone - 1]) / (end - start)
        sizes, first, last, worst = np.bincount(word, minlength=count), *np.zeros((2, count)), np.ones(count)
        first[word[::-1]], last[word] = start[::-1], end
        np.minimum.at(worst, word, goodness)
        mean = np.bincount(word, goodness, count) / np.maximum(sizes, 1)
        return Fit(first, last, sizes, mean, worst * (sizes > 0))
