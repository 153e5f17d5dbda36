"""Where a word's pronunciations come from: a lexicon, then the CMU dictionary, then a guess."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from phonerec.lang.espeak import RuleG2p
from phonerec.lang.g2p import G2p
from phonerec.lang.lexicon import Lexicon, english_lexicon
from phonerec.lang.spelling import Speller, folded, plain_spelling
from phonerec.transcripts.english_forms import filler_pronunciations, with_s

Phones = tuple[str, ...]
_LIGATURES = str.maketrans({"æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "th", "þ": "th"})


class Entry(NamedTuple):
    word: str  # as its lexicon spells it
    pronunciations: tuple[Phones, ...]
    is_guess: bool = False
    is_own: bool = False  # whether it is from the lexicon


def _without_accents(word: str) -> str:
    if (letters := folded(word)).isascii():
        return letters
    letters = unicodedata.normalize("NFKD", letters).translate(_LIGATURES)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def same_word(one: str, other: str) -> bool:
    """Whether they differ only in letter case, accents, or a stop or hyphen at the end."""
    return one == other or _without_accents(one).rstrip(".-") == _without_accents(other).rstrip(".-")


class Dictionary:
    """Threads may share it. `g2p` gives the model for guesses, and is None if nothing may be guessed.

    `in_model` turns phones from outside `lexicon` into the model's, or into None if it lacks one.
    """

    def __init__(
        self,
        lexicon: Lexicon,
        *,
        use_cmudict: bool,
        g2p: Callable[[], G2p | RuleG2p | None] | None,
        in_model: Callable[[Sequence[str]], Phones | None] = tuple,
        has_rules: bool = False,
    ) -> None:
        self.has_rules = has_rules  # whether `g2p` knows the language, so that um or er may be its words
        self._lexicon, self._speller = lexicon, Speller(lexicon)
        self._use_cmudict, self._g2p, self._in_model = use_cmudict, g2p, in_model
        self._guesses: dict[str, tuple[Phones, ...]] = {}
        has_numbers = all(map(self._speller.find, ("one", "two", "three")))
        self.is_english = use_cmudict or (has_numbers and not has_rules)

    def _entry(self, word: str, pronunciations: Iterable[Phones], is_guess: bool = False) -> Entry | None:
        usable = tuple(dict.fromkeys(filter(None, map(self._in_model, pronunciations))))
        return Entry(word, usable, is_guess) if usable else None

    def own(self, word: str) -> Entry | None:
        """The lexicon's entry, in any letter case."""
        found = self._speller.find(word)
        return Entry(found, tuple(self._lexicon[found]), is_own=True) if found else None

    def _from_cmudict(self, word: str) -> Entry | None:
        if not self._use_cmudict:
            return None
        return self._entry(word, [*english_lexicon([word]).get(word, []), *filler_pronunciations(word)])

    def find(self, word: str) -> Entry | None:
        """An entry that is no guess. English words need not have their accents."""
        entry = self.own(word)
        if entry or not self.is_english:
            return entry
        plain = _without_accents(word)
        return self.own(plain) or self._from_cmudict(plain)

    def _key(self, word: str) -> str:
        """A language's rules get the word as it is written, since folding its case may make it another."""
        return plain_spelling(word) if self.has_rules else folded(word)

    def _guessed(self, word: str) -> tuple[Phones, ...]:
        """A possessive or a drawn-out word, as in sooo, follows its plain form."""
        spelling = folded(word)
        for repeats in r"\1\1", r"\1":
            if re.search(r"(.)\1\1", spelling) and (
                entry := self.find(re.sub(r"(.)\1\1+", repeats, spelling))
            ):
                return entry.pronunciations
        if self._use_cmudict and spelling.endswith(("'s", "s'")):
            base = spelling[:-2] if spelling.endswith("s") else spelling[:-1]
            if entry := self.find(base) or (None if "'" in base else self.guess(base)):
                known = filter(None, entry.pronunciations)
                return tuple(map(with_s, known) if spelling.endswith("s") else known)
        g2p = self._g2p() if self._g2p else None
        spelling = _without_accents(word) if self._use_cmudict else self._key(word)
        return tuple(g2p.guess([spelling], self._in_model).get(spelling, ())) if g2p else ()

    def guess(self, word: str) -> Entry | None:
        if not self._g2p:
            return None
        if (key := self._key(word)) not in self._guesses:
            self._guesses[key] = self._guessed(word)
        return self._entry(word, self._guesses[key], is_guess=True)

    def fragment(self, word: str, whole: Entry | None) -> Entry | None:
        """A word that is cut off, with its hyphen. `whole` may be the word that was meant."""
        letters = word.strip("-")
        entries = filter(None, [self.find(letters) if len(letters) > 1 else None, self.guess(letters)])
        variants = [phones for entry in entries for phones in entry.pronunciations]
        variants += [phones[:-1] for phones in variants if len(phones) > 2]
        for phones in whole.pronunciations[:1] if whole else ():
            size = round(len(phones) * len(letters) / len(whole.word if whole else letters))
            variants = [phones[:length] for length in (size, size + 1, size - 1) if length > 0] + variants
        return self._entry(word, variants, is_guess=True) if self._g2p else self.find(letters)
