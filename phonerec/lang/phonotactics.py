"""A phone bigram for any inventory, carried over from the training languages by the phones' distances."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from phonerec.base.arrays import Floats, Ints, float64, int32, paired
from phonerec.io.npz import Arrays
from phonerec.lang.grammar import END_WORD, Grammar
from phonerec.lang.ipa_text import plain_phone
from phonerec.lang.phone_distance import distances

_TEMPERATURE = 0.1  # the distance over which a phone's share of another's counts falls by a factor e
_UNIGRAM_SHARE, _UNIFORM_SHARE = 0.2, 0.1
_OWN_SHARE = 0.9  # of a training language's own counts in its bigram
_PRIOR_PAIRS = 100  # that the other languages are worth, beside a few words of it
_LEAST_SHARE = 5e-4  # of a language's phones, for one to be in its inventory


def _pairs(language: int, words: Iterable[Sequence[str]]) -> Iterator[tuple[int, str, str]]:
    return ((language, *pair) for word in words for pair in pairwise(["", *word, ""]))


@dataclass(frozen=True)
class Phonotactics:
    """How often each phone follows each other in the words of each language. Index 0 is a word's edge."""

    phones: tuple[str, ...]  # with the indices from 1, the most frequent first
    languages: tuple[str, ...]
    pairs: Ints  # rows of (language, phone, next phone, count)

    @classmethod
    def count(cls, words: Mapping[str, Iterable[Sequence[str]]]) -> "Phonotactics":
        """From each language's running words."""
        counts = Counter(
            pair for language, name in enumerate(words) for pair in _pairs(language, words[name])
        )
        return cls._of_counts(counts, tuple(words))

    def with_words(self, language: str, words: Iterable[Sequence[str]]) -> "Phonotactics":
        """With more running words of a language, which may be a new one."""
        languages, phones = tuple(dict.fromkeys([*self.languages, language])), ["", *self.phones]
        counts = Counter({(own, phones[one], phones[other]): n for own, one, other, n in self.pairs.tolist()})
        counts.update(_pairs(languages.index(language), words))
        return self._of_counts(counts, languages)

    @classmethod
    def _of_counts(
        cls, counts: Mapping[tuple[int, str, str], int], languages: tuple[str, ...]
    ) -> "Phonotactics":
        totals = Counter[str]()
        for (_, phone, _), count in counts.items():
            totals[phone] += count
        phones = sorted(filter(None, totals), key=lambda phone: (-totals[phone], phone))
        index = {phone: number for number, phone in enumerate(["", *phones])}
        rows = [(language, index[one], index[other], n) for (language, one, other), n in counts.items()]
        return cls(tuple(phones), languages, int32(sorted(rows)).reshape(-1, 4))

    def _shares(self, language: str = "") -> Floats:
        """Each pair's share in the language; without one, the mean over the languages."""
        of_language, one, other, count = self.pairs.T
        weights = count / np.bincount(of_language, count)[of_language]
        if language:
            weights = weights * (of_language == self.languages.index(language))
        shares = np.zeros((len(self.phones) + 1,) * 2)
        np.add.at(shares, (one, other), weights)
        return shares / shares.sum()

    def inventory(self, language: str = "") -> list[str]:
        """The phones of a language, or of all together, but the rarest. The most frequent comes first."""
        shares = self._shares(language).sum(axis=1)[1:]
        order = np.argsort(-shares, kind="stable")
        return [self.phones[index] for index in order if shares[index] >= _LEAST_SHARE * shares.sum()]

    def bigram(self, inventory: Sequence[str], language: str = "") -> tuple[Floats, Floats]:
        """The probability of each phone of `inventory`, and P(next | previous) for them.

        In the second, row 0 is an utterance's start and column 0 its end. Any word may be the last.
        """
        shares = self._shares()
        if language in self.languages:
            count = self.pairs[self.pairs[:, 0] == self.languages.index(language), 3].sum()
            own = min(_OWN_SHARE, count / (count + _PRIOR_PAIRS))
            shares = own * self._shares(language) + (1 - own) * shares
        closeness = np.exp(-distances(self.phones, inventory) / _TEMPERATURE)
        carry = np.pad(closeness / closeness.sum(axis=1, keepdims=True), [(1, 0), (1, 0)])
        carry[0, 0] = 1
        pairs = carry.T @ shares @ carry
        totals = pairs.sum(axis=1)
        is_phone = np.arange(len(totals)) > 0
        unigram = (1 - _UNIFORM_SHARE) * totals + _UNIFORM_SHARE * is_phone / len(inventory)
        following = (1 - _UNIGRAM_SHARE) * pairs / totals[:, None] + _UNIGRAM_SHARE * unigram / unigram.sum()
        following[1:, 1:] += following[1:, :1] * following[:1, 1:]  # into the next word
        return unigram[1:] / unigram[1:].sum(), following

    def to_arrays(self) -> Arrays:
        return {name: np.array(value) for name, value in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Phonotactics":
        phones, languages = (tuple(map(str, arrays[name].tolist())) for name in ("phones", "languages"))
        pairs = int32(arrays["pairs"]).reshape(-1, 4)
        is_inside = (pairs >= [0, 0, 0, 1]) & (
            pairs < [len(languages), len(phones) + 1, len(phones) + 1, 2**31]
        )
        if (
            not is_inside.all()
            or len(set(pairs[:, 0])) < max(len(languages), 1)
            or not all(map(plain_phone, phones))
        ):
            raise ValueError("its counts of phones do not fit together")
        return cls(phones, languages, pairs)


def bigram_grammar(following: Floats, first_id: int) -> Grammar:
    """The second result of `Phonotactics.bigram` as a grammar, with phone ids from `first_id` on."""
    size = len(following)
    state, successor = np.divmod(np.arange(size * size), size)
    word = np.where(successor, successor + first_id - 1, END_WORD)
    keys = paired(int32(state), int32(word))
    return Grammar(
        keys, int32(successor), float64(np.log(following).ravel()), int32([-1] * size), np.zeros(size)
    )
