"""Grapheme-to-phoneme conversion (G2P): guessing pronunciations with an n-gram of graphones."""

import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from phonerec.base.arrays import Ints, int32
from phonerec.io.npz import Arrays, StoredModel
from phonerec.lang.grammar import Grammar
from phonerec.lang.graphones import Graphone, segment
from phonerec.lang.kneser_ney import kneser_ney_grammar
from phonerec.lang.lexicon import Lexicon, english_lexicon, english_words
from phonerec.shipped import CMUDICT_G2P

_MOST_GUESSES = 3
_ORDER = 7
_BEAM = 30  # paths kept after each letter
_LEAST_ODDS = 0.02  # of a guess against the best one
_MOST_LETTERS = 60


def letters_of(word: str) -> str:
    """In lower case, with accents and the parts of Hangul syllables as letters of their own."""
    return unicodedata.normalize("NFD", word.replace("\u2019", "'").lower())


@dataclass(frozen=True)
class G2p(StoredModel):
    """It stores the lexicon cut into graphones, which is far smaller than the n-gram made from it."""

    KIND = "graphone model"

    graphones: list[Graphone]  # graphone n has the symbol n + 1
    symbols: Ints  # of all entries, end to end
    lengths: Ints  # of each entry
    order: int = _ORDER

    @classmethod
    def train(cls, lexicon: Mapping[str, Sequence[Sequence[str]]]) -> "G2p":
        entries = {(letters_of(word), tuple(phones)) for word in lexicon for phones in lexicon[word]}
        graphones, sequences = segment(sorted(entries))
        return cls(graphones, int32(np.concatenate(sequences) + 1), int32(list(map(len, sequences))))

    @classmethod
    def of_words(cls, lexicon: Lexicon, silences: Collection[str]) -> "G2p | None":
        """Trained on the entries without a silence or noise phone, if there are any."""
        words = {
            word: variants
            for word, variants in lexicon.items()
            if not any(phone in silences for phones in variants for phone in phones)
        }
        return cls.train(words) if words else None

    @cached_property
    def _grammar(self) -> Grammar:
        """The n-gram reads each entry from its end, where English settles much of its vowels."""
        return kneser_ney_grammar(self.symbols[::-1], self.lengths[::-1], self.order)

    @cached_property
    def _symbols_of(self) -> dict[str, Ints]:
        letters = np.array([letter for letter, _ in self.graphones])
        return {letter: np.flatnonzero(letters == letter) + 1 for letter in letters.tolist()}

    def _known_letters(self, word: str) -> str:
        """Without the accents and hyphens that the lexicon lacks. Empty if it lacks any other sign."""
        letters = letters_of(word)
        unknown = set(letters) - self._symbols_of.keys()
        if any(unicodedata.category(letter) not in ("Mn", "Pd") and letter not in "'." for letter in unknown):
            return ""
        return "".join(letter for letter in letters if letter not in unknown)

    def ranked(self, word: str) -> list[tuple[tuple[str, ...], float]]:
        """Pronunciations with their probabilities, best first, by a beam search over the word's letters."""
        letters = self._known_letters(word)
        if not 0 < len(letters) <= _MOST_LETTERS:
            return []
        states, scores, paths = int32([0]), np.zeros(1), np.empty((1, 0), int)
        for letter in reversed(letters):
            choices = self._symbols_of[letter]
            path, symbol = np.repeat(np.arange(len(states)), len(choices)), np.tile(choices, len(states))
            targets, weights = self._grammar.step(states[path], symbol)
            totals = scores[path] + weights
            kept = np.argsort(-totals, kind="stable")[:_BEAM]
            states, scores = targets[kept], totals[kept]
            paths = np.column_stack([symbol[kept], paths[path[kept]]])
        scores = scores + self._grammar.final(states)
        masses: dict[tuple[str, ...], float] = {}
        for symbols, mass in zip(paths.tolist(), np.exp(scores - scores.max()).tolist(), strict=True):
            if phones := tuple(phone for symbol in symbols for phone in self.graphones[symbol - 1][1]):
                masses[phones] = masses.get(phones, 0) + mass
        total = sum(masses.values())
        return sorted(((phones, mass / total) for phones, mass in masses.items()), key=lambda pair: -pair[1])

    def guess(self, words: Iterable[str], is_usable: Callable[[Sequence[str]], object] = bool) -> Lexicon:
        """Up to three likely pronunciations of each word, best first, of those that `is_usable` accepts.

        A word without any, such as one in another script, is left out.
        """
        lexicon = {}
        for word in words:
            ranked = [pair for pair in self.ranked(word) if is_usable(pair[0])]
            if ranked:
                least = _LEAST_ODDS * ranked[0][1]
                lexicon[word] = [variant for variant, chance in ranked[:_MOST_GUESSES] if chance >= least]
        return lexicon

    def to_arrays(self) -> Arrays:
        return {
            "letters": np.array([letter for letter, _ in self.graphones]),
            "phones": np.array([" ".join(phones) for _, phones in self.graphones]),
            "symbols": self.symbols.astype(np.min_scalar_type(len(self.graphones))),
            "lengths": self.lengths.astype(np.min_scalar_type(self.lengths.max())),
            "order": np.array(self.order),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "G2p":
        pairs = zip(arrays["letters"].tolist(), arrays["phones"].tolist(), strict=True)
        graphones = [(str(letter), tuple(str(phones).split())) for letter, phones in pairs]
        symbols, lengths = int32(arrays["symbols"]).ravel(), int32(arrays["lengths"]).ravel()
        uses_all = np.array_equal(np.unique(symbols), np.arange(len(graphones)) + 1)
        if not (
            uses_all and lengths.min() > 0 and lengths.sum() == len(symbols) and 2 <= arrays["order"] <= 20
        ):
            raise ValueError("its graphones do not fit together")
        return cls(graphones, symbols, lengths, int(arrays["order"]))


def cmudict_for_training() -> Lexicon:
    """Without stress, and without the few entries with digits, which would teach how to misread numbers."""
    return english_lexicon({word for word in english_words() if not any(map(str.isdigit, word))})


@cache
def english_g2p() -> G2p:
    return G2p.load(CMUDICT_G2P)
