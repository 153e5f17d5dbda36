"""A packed model's phones, attributes and lexicon as a lang, and users' names for its phones."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property
from itertools import compress

from phonerec.base.arrays import Array
from phonerec.lang.attributes import AttributeTable
from phonerec.lang.g2p import G2p, english_g2p
from phonerec.lang.lang_dir import Lang, PhoneSet
from phonerec.lang.lexicon import Lexicon, with_entries
from phonerec.transcripts.dictionary import Dictionary

_G2P_WORDS = 20_000  # take a few seconds to learn from
# Stress, length and tie bars; and symbols that a broad transcription takes for others.
_IPA_DETAIL = re.compile("[\u02c8\u02cc\u02d0\u0361\u035c]")
_IPA_TWINS = str.maketrans("gəɚ", "\u0261ʌɝ")


def _broad(symbol: str) -> str:
    return _IPA_DETAIL.sub("", unicodedata.normalize("NFD", symbol)).translate(_IPA_TWINS)


class Vocabulary(Lang):
    """A lang without a folder, and so without n-grams."""

    def __init__(
        self,
        phones: PhoneSet,
        attributes: Sequence[str],
        membership: Array,
        lexicon: Lexicon,
        ipa: Sequence[str] = (),
    ) -> None:
        """`membership` is phone ids x attributes, as booleans. `ipa` has each id's symbol, or is empty."""
        self.phones = phones
        self.lexicon = lexicon
        self.scored_as = []
        self.phone_ids = {name: index for index, name in enumerate(phones.names) if index}
        # Stage 1 numbers the pause first, also where it is scored and so is none of the silences.
        self.pause = phones.silences[0] if phones.silences else 1
        of_phone = {
            phone: tuple(compress(attributes, row))
            for phone, row in zip(phones.names, membership, strict=True)
        }
        self.attributes = AttributeTable(tuple(attributes), of_phone, {})
        pairs = list(zip(ipa, phones.names, strict=False))[:0:-1]  # so that the first of twins counts
        self._by_ipa = {_broad(symbol): name for symbol, name in pairs} | dict(pairs)
        self._dictionaries: dict[bool, Dictionary] = {}

    @property
    def is_english(self) -> bool:
        """Whether the phones are ARPAbet."""
        return bool(self.pronunciation(["AH", "IY", "EH"]))

    @cached_property
    def _g2p(self) -> G2p | None:
        """The shipped one for English; for another language, one trained on a sample of the lexicon."""
        if self.is_english:
            return english_g2p()
        words = sorted(self.lexicon)[:: len(self.lexicon) // _G2P_WORDS + 1]
        silences = {self.phones.names[phone] for phone in (self.pause, *self.phones.silences)}
        sample = {word: list(filter(None, map(self.pronunciation, self.lexicon[word]))) for word in words}
        return G2p.of_words({word: variants for word, variants in sample.items() if variants}, silences)

    def dictionary(self, guess: bool) -> Dictionary:
        """Built on first use, as it indexes every word of the lexicon."""
        if guess not in self._dictionaries:
            g2p = (lambda: self._g2p) if guess else None
            self._dictionaries[guess] = Dictionary(
                self.lexicon, use_cmudict=self.is_english, g2p=g2p, in_model=self.pronunciation
            )
        return self._dictionaries[guess]

    def phone_of_ipa(self, symbol: str) -> str | None:
        return self._by_ipa.get(symbol) or self._by_ipa.get(_broad(symbol))

    def phones_of(self, symbols: Sequence[str]) -> list[str | None]:
        """The model's phone for each symbol. They are its own names, or IPA if more of them are that."""
        distinct = set(symbols)
        as_names, as_ipa = (
            {one: find(one) for one in distinct} for find in (self.phone_named, self.phone_of_ipa)
        )
        best = max(as_names, as_ipa, key=lambda phones: sum(map(bool, phones.values())))
        return [best[symbol] for symbol in symbols]

    def pronunciation(self, symbols: Iterable[str]) -> tuple[str, ...] | None:
        """The symbols as the model's phones; None if it lacks one, or if there are none."""
        symbols = list(symbols)
        phones = [self.phone_named(symbol) for symbol in symbols]
        phones = phones if all(phones) else self.phones_of(symbols)
        return tuple(filter(None, phones)) if phones and all(phones) else None

    def fresh(self) -> "Vocabulary":
        """One that a single transcript may change. This one never changes, so it is itself."""
        return self

    def written_phones(self, symbols: Sequence[str]) -> list[str] | None:
        """Labels for the phones of a pronunciation, if they are to stay as they are written."""
        return None

    def with_lexicon(self, lexicon: Mapping[str, Sequence[Sequence[str]]]) -> "Vocabulary":
        """A copy with these entries added. They replace the model's for the same word in any letter case.

        Their phones are not checked, since an entry that no transcript uses does no harm.
        """
        vocabulary = copy(self)
        vocabulary.lexicon = with_entries(self.lexicon, lexicon)
        vocabulary._dictionaries = {}
        vars(vocabulary).pop("_g2p", None)  # that of the old lexicon
        return vocabulary
