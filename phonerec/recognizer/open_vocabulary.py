"""A universal model's vocabulary: any IPA phone is one of its phones, and gets an id on first use."""

from collections.abc import Collection, Iterable, Sequence
from copy import copy

import numpy as np

from phonerec.lang.espeak import RuleG2p
from phonerec.lang.ipa_text import plain_phone, spaced_phones, split_phones, without_language_flags
from phonerec.lang.lang_dir import EPSILON, PhoneSet
from phonerec.recognizer.universal import PAUSE
from phonerec.recognizer.vocabulary import Vocabulary
from phonerec.transcripts.dictionary import Dictionary


class _PhoneIds(dict[str, int]):
    """Adds a phone that it lacks to `names`."""

    def __init__(self, names: list[str]) -> None:
        super().__init__({name: index for index, name in enumerate(names) if index})
        self._names = names

    def __missing__(self, name: str) -> int:
        self[name] = len(self._names)
        self._names.append(name)
        return self[name]


class OpenVocabulary(Vocabulary):
    """It starts with the pause alone. Only a `fresh` copy should be asked for ids.

    `inventory` says which letters make one phone without a tie bar. `language` is a code for espeak-ng,
    which then pronounces the words that the lexicon lacks.
    """

    def __init__(self, inventory: Collection[str] = (), language: str = "") -> None:
        super().__init__(PhoneSet([EPSILON, PAUSE], (1,)), (), np.empty((2, 0), bool), {})
        self.inventory, self.rules = inventory, RuleG2p(language) if language else None

    def fresh(self) -> "OpenVocabulary":
        """A copy for one transcript, which has met no phone yet. It shares the lexicon and the guesses."""
        vocabulary = copy(self)
        vocabulary.phones = PhoneSet([EPSILON, PAUSE], self.phones.silences)
        vocabulary.phone_ids = _PhoneIds(vocabulary.phones.names)
        return vocabulary

    @property
    def phones_advice(self) -> str:
        return "Write the phones in IPA"

    @property
    def example_phones(self) -> str:
        return "ʃ a t"

    def dictionary(self, guess: bool) -> Dictionary:
        if guess not in self._dictionaries:
            g2p = (lambda: self.rules) if guess else None
            self._dictionaries[guess] = Dictionary(
                self.lexicon,
                use_cmudict=False,
                g2p=g2p,
                in_model=self.pronunciation,
                has_rules=bool(self.rules),
            )
        return self._dictionaries[guess]

    def phone_named(self, symbol: str) -> str | None:
        return plain_phone(symbol)

    def phones_of(self, symbols: Sequence[str]) -> list[str | None]:
        return list(map(plain_phone, symbols))

    def written_phones(self, symbols: Sequence[str]) -> list[str] | None:
        """A pronunciation's phones as they are written, with or without spaces; None if it is no IPA."""
        symbols = without_language_flags(" ".join(symbols)).split()
        if len(symbols) == 1:
            return split_phones(symbols[0], self.inventory)
        parts = list(map(spaced_phones, symbols))
        return None if None in parts else [phone for part in parts for phone in part or ()]

    def pronunciation(self, symbols: Iterable[str]) -> tuple[str, ...] | None:
        return tuple(filter(None, map(plain_phone, self.written_phones(list(symbols)) or ()))) or None
