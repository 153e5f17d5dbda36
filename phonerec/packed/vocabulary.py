"""A packed model's phones, attributes and lexicon as a lang, and users' text in its terms."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property
from itertools import compress
from typing import NamedTuple

from phonerec.base.arrays import Array
from phonerec.base.errors import some
from phonerec.lang.attributes import AttributeTable, bare_phone
from phonerec.lang.keywords import spellings
from phonerec.lang.lang_dir import WORD_BREAK, Lang, PhoneSet, PronunciationVariants
from phonerec.lang.lexicon import Lexicon, english_lexicon
from phonerec.lang.spelling import Speller, is_pause

_PHONE_SHARE = 0.8  # a transcript in which more of the symbols are phones is taken for one of phones


class UnknownSymbols(ValueError):
    """Phones or words that the model lacks. The caller adds the file and line of the `first`."""

    def __init__(self, symbols: Sequence[str], problem: str) -> None:
        super().__init__(problem)
        self.first = symbols[0]


class Transcript(NamedTuple):
    words: list[str]  # empty for a string of phones that marks no words
    pronunciations: list[PronunciationVariants]  # of each word, or else of each phone


class Vocabulary(Lang):
    """A lang without a folder, and so without n-grams."""

    def __init__(
        self, phones: PhoneSet, attributes: Sequence[str], membership: Array, lexicon: Lexicon
    ) -> None:
        """`membership` is phone ids x attributes, as booleans."""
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
        self._phone_spellings = spellings(self.phone_ids)

    @cached_property
    def _speller(self) -> Speller:
        """Built on first use, as it indexes every word of the lexicon."""
        return Speller(self.lexicon)

    def _phone(self, symbol: str) -> str | None:
        """The model's name for a phone in any letter case, and with or without a stress number."""
        bare = bare_phone(symbol)
        for form in symbol, symbol.casefold(), bare, bare.casefold():
            if form in self._phone_spellings:
                return self._phone_spellings[form]
        return None

    def _pronunciation(self, symbols: Iterable[str]) -> tuple[str, ...] | None:
        """The symbols as the model's phones; None if it lacks one, or if there are none."""
        phones = [self._phone(symbol) for symbol in symbols]
        return tuple(filter(None, phones)) if phones and all(phones) else None

    def _unknown_phones(self, symbols: Iterable[str]) -> UnknownSymbols:
        unknown = list(dict.fromkeys(symbol for symbol in symbols if not self._phone(symbol))) or [""]
        listed = some(list(map(repr, unknown)))
        return UnknownSymbols(unknown, f"the model has no phone {listed}. Use: {' '.join(self.phone_ids)}")

    def _unknown_words(self, unknown: Sequence[str]) -> UnknownSymbols:
        listed = some(list(map(repr, unknown)), 30)
        example = " ".join([unknown[0], *(self.phones.names[phone] for phone in self.phones.speech[:3])])
        advice = f"Give a lexicon with lines like '{example}', or write the transcript in phones."
        return UnknownSymbols(unknown, f"no pronunciation is known for {listed}. {advice}")

    def with_lexicon(self, lexicon: Mapping[str, Sequence[Sequence[str]]]) -> "Vocabulary":
        """A copy with these entries added. They replace the model's for the same word in any letter case."""
        added = {}
        for word, variants in lexicon.items():
            added[word] = list(filter(None, map(self._pronunciation, variants)))
            if not variants or len(added[word]) < len(variants):
                raise self._unknown_phones(phone for variant in variants for phone in variant)
        replaced = {word.casefold() for word in added}
        kept = {word: variants for word, variants in self.lexicon.items() if word.casefold() not in replaced}
        vocabulary = copy(self)
        vocabulary.lexicon = kept | added
        vars(vocabulary).pop("_speller", None)  # that of the old lexicon
        return vocabulary

    def with_english(self, tokens: Collection[str]) -> "Vocabulary":
        """The vocabulary with the tokens that only the CMU dictionary has, if the model has their phones."""
        unknown = [word for word in self._speller.spell(list(tokens)) if word not in self._speller]
        if not unknown or not self._pronunciation(["AH", "IY", "EH"]):  # the phones must be ARPAbet
            return self
        words = [word.replace("\u2019", "'") for word in unknown]
        parts = [part for word in words for part in word.split("-")]
        added = {}
        for word, variants in english_lexicon([*words, *parts]).items():
            if usable := [phones for phones in variants if self._pronunciation(phones)]:
                added[word] = usable
        return self.with_lexicon(added)

    def _phone_transcript(self, tokens: Sequence[str]) -> Transcript:
        """With word breaks among the tokens, the phones between breaks or pauses make a word."""
        groups: list[list[str]] = [[]]
        for token in tokens:
            phone = self._phone(token)
            is_silence = self.phone_ids[phone] == self.pause if phone else is_pause(token)
            if token == WORD_BREAK or is_silence:
                groups.append([])
            elif phone:
                groups[-1].append(phone)
            else:
                symbols = (symbol for symbol in tokens if symbol != WORD_BREAK and not is_pause(symbol))
                raise self._unknown_phones(symbols)
        if WORD_BREAK not in tokens:
            return Transcript([], [((self.phone_ids[phone],),) for group in groups for phone in group])
        transcript = Transcript([], [])
        for group in filter(None, groups):
            ids = tuple(self.phone_ids[phone] for phone in group)
            transcript.words.append("_".join(group))
            transcript.pronunciations.append((ids,))
        return transcript

    def _word_transcript(self, tokens: Sequence[str]) -> Transcript:
        words = self._speller.spell(tokens)
        if unknown := [word for word in words if word not in self._speller]:
            raise self._unknown_words(list(dict.fromkeys(unknown)))
        return Transcript(words, [self.variants(word) for word in words])

    def _look_like_phones(self, tokens: Sequence[str]) -> bool:
        symbols = [token for token in tokens if token != WORD_BREAK]
        if WORD_BREAK not in tokens and all(word in self._speller for word in self._speller.spell(symbols)):
            return False
        num_phones = sum(1 for symbol in symbols if self._phone(symbol))
        return num_phones > _PHONE_SHARE * len(symbols)

    def read(self, tokens: Sequence[str], are_phones: bool | None = None) -> Transcript:
        """The transcript that `tokens` spell. Raises `UnknownSymbols`.

        With `are_phones` None, they are taken for the model's words, or else phones, or else English words.
        """
        speller = self._speller
        without_pauses = [token for token in tokens if token in speller or not is_pause(token)]
        if are_phones is None:
            are_phones = self._look_like_phones(without_pauses)
        if are_phones:
            return self._phone_transcript(tokens)
        return self.with_english(without_pauses)._word_transcript(without_pauses)
