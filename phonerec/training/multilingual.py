"""The criterion of a composed network on many languages: in each, only its own phones compete.

Languages write the same sound with different letters, so a softmax over all phones would teach the network
to name the language. Each language's priors are added to the scores, so that it need not learn those either.
"""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.base.option import option
from phonerec.io.npz import Arrays
from phonerec.lang.state_attributes import STATES
from phonerec.training.criterion import Criterion, CriterionOptions
from phonerec.training.from_alignments import estimate_bigram

_LEAST_PRIOR = 1e-3  # of a phone, and so that of every foreign one


@dataclass(frozen=True)
class MultilingualOptions:
    foreign_phones: int = option(12, "random phones of other languages that compete in a chunk", least=0)
    correction_dropout: float = option(
        0.5, "share of the chunks that are scored by the attributes alone", least=0, most=1
    )


class Language(NamedTuple):
    """What its alignments show. Phones are counted from 0."""

    priors: Floats  # each phone's share of the frames
    bigram: Floats  # phones x phones

    @classmethod
    def of(cls, alignments: Iterable[Ints], num_phones: int) -> "Language":
        """From each utterance's states, one a frame."""
        frames, sequences = np.zeros(num_phones), []
        for states in alignments:
            frames += np.bincount(states // STATES, minlength=num_phones)
            is_first = [True, *(a // STATES != b // STATES or b < a for a, b in pairwise(states.tolist()))]
            sequences.append(states[is_first] // STATES + 1)
        return cls(frames / frames.sum(), float32(estimate_bigram(sequences, num_phones)))


@dataclass(frozen=True)
class MultilingualCriterion:
    """`Criterion` on the composed scores of a chunk's own language, and of a few foreign phones."""

    weights: Floats  # states x components x phones, from `Composition.weights`
    uncorrected: Floats  # the same without the phones' corrections
    stay: Floats  # each state's self-loop probability
    languages: Sequence[Language]
    criterion: CriterionOptions
    options: MultilingualOptions

    def to_arrays(self) -> Arrays:
        priors, bigrams = map(np.array, zip(*self.languages, strict=True))
        weights = {"weights": self.weights, "uncorrected": self.uncorrected}
        return weights | {"stay": self.stay, "priors": priors, "bigrams": bigrams}

    @classmethod
    def from_arrays(
        cls, arrays: Arrays, criterion: CriterionOptions, options: MultilingualOptions
    ) -> "MultilingualCriterion":
        languages = list(map(Language, arrays["priors"], arrays["bigrams"]))
        return cls(arrays["weights"], arrays["uncorrected"], arrays["stay"], languages, criterion, options)

    def labels(self, states: Ints, language: int) -> Ints:
        """Frame labels that also tell the language, since training cuts utterances up and shuffles them."""
        return states + language * len(self.stay)

    def _competitors(self, language: Language, rng: np.random.Generator) -> Ints:
        """Sorted. Foreign phones keep the scores of phones that share no language comparable."""
        is_heard = np.any([other.priors > 0 for other in self.languages], axis=0)
        foreign = rng.permutation(np.flatnonzero(is_heard & (language.priors == 0)))
        return np.union1d(np.flatnonzero(language.priors), foreign[: self.options.foreign_phones])

    def __call__(self, labels: Ints, outputs: Floats) -> tuple[float, Floats]:
        """As `Criterion`'s, for a chunk with these `labels`. `outputs` is frames x (components * STATES)."""
        language, states = self.languages[labels[0] // len(self.stay)], labels % len(self.stay)
        rng = np.random.default_rng(zlib.crc32(labels.tobytes()))  # the same in any thread
        phones = self._competitors(language, rng)
        is_corrected = rng.random() >= self.options.correction_dropout
        weights = np.take(self.weights if is_corrected else self.uncorrected, phones, axis=2)

        by_state = np.ascontiguousarray(outputs.reshape(len(labels), -1, STATES).transpose(2, 0, 1))
        log_priors = float32(np.log(np.maximum(language.priors[phones], _LEAST_PRIOR)))
        logits = (by_state @ weights + log_priors).transpose(1, 2, 0).reshape(len(labels), -1)

        bigram = language.bigram[np.ix_(phones, phones)].astype(np.float64)
        stay = self.stay.reshape(-1, STATES)[phones].ravel()
        no_attributes = np.empty((len(stay), 0), np.float32)
        criterion = Criterion(stay, bigram / bigram.sum(axis=1, keepdims=True), no_attributes, self.criterion)
        loss, gradient = criterion(
            np.searchsorted(phones, states // STATES) * STATES + states % STATES, logits
        )

        by_state = np.ascontiguousarray(gradient.reshape(len(labels), -1, STATES).transpose(2, 0, 1))
        return loss, (by_state @ weights.transpose(0, 2, 1)).transpose(1, 2, 0).reshape(outputs.shape)
