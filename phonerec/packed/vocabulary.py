"""A packed model's phones, attributes and lexicon as a lang, and users' text in its terms."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from typing import NamedTuple

from phonerec.base.arrays import Array
from phonerec.base.errors import some
from phonerec.lang.attributes import AttributeTable, bare_phone
from phonerec.lang.keywords import spellings
from phonerec.lang.lang_dir import WORD_BREAK, Lang, PhoneSet, PronunciationVariants
from phonerec.lang.lexicon import Lexicon, english_lexicon
from phonerec.lang.spelling import Speller, is_pause


class Unknown(ValueError):
    """Symbols that the model lacks. The caller knows where they stand."""

    def __init__(self, symbols: Sequence[str], problem: str) -> None:
        super().__init__(problem)
        self.first = symbols[0]


class Transcript(NamedTuple):
    words: list[str]  # empty for a string of phones that marks no words
    places: list[PronunciationVariants]


class Vocabulary(Lang):
    """It has no folder, so no n-grams."""

    def __init__(self, phones: PhoneSet, attributes: Sequence[str], has: Array, lexicon: Lexicon) -> None:
        self.phones, self.lexicon, self.scored_as = phones, lexicon, []
        self.phone_ids = {name: index for index, name in enumerate(phones.names) if index}
        self.pause = (*phones.silences, 1)[0]  # stage 1 puts it first, also where it is scored
        rows = (tuple(name for name, own in zip(attributes, row, strict=True) if own) for row in has)
        self.attributes = AttributeTable(tuple(attributes), dict(zip(phones.names, rows, strict=True)), {})
        self._spellings, self._speller = spellings(self.phone_ids), Speller(lexicon)

    def _phone(self, symbol: str) -> str | None:
        """In any letter case, and with or without a stress number."""
        forms = (form for own in (symbol, bare_phone(symbol)) for form in (own, own.casefold()))
        return next((self._spellings[form] for form in forms if form in self._spellings), None)

    def _known(self, phones: Iterable[str]) -> tuple[str, ...] | None:
        found = [self._phone(phone) for phone in phones]
        return tuple(filter(None, found)) if found and all(found) else None

    def _no_phones(self, symbols: Iterable[str]) -> Unknown:
        wrong = list(dict.fromkeys(symbol for symbol in symbols if not self._phone(symbol))) or [""]
        return Unknown(
            wrong, f"the model has no phone {some(list(map(repr, wrong)))}. Use: {' '.join(self.phone_ids)}"
        )

    def with_lexicon(self, lexicon: Mapping[str, Sequence[Sequence[str]]]) -> "Vocabulary":
        """Its entries replace the model's own, in any letter case."""
        more = {}
        for word, variants in lexicon.items():
            more[word] = [phones for variant in variants if (phones := self._known(variant))]
            if not 0 < len(more[word]) == len(variants):
                raise self._no_phones(phone for variant in variants for phone in variant)
        vocabulary, replaced = copy(self), set(map(str.casefold, more))
        vocabulary.lexicon = {
            w: own for w, own in self.lexicon.items() if w.casefold() not in replaced
        } | more
        vocabulary._speller = Speller(vocabulary.lexicon)
        return vocabulary

    def with_english(self, tokens: Collection[str]) -> "Vocabulary":
        """With those of the tokens that only the CMU dictionary has, if the model has their phones."""
        speller = self._speller
        unknown = [word for word in speller.spell(list(tokens)) if word not in speller]
        if not unknown or not self._known(["AH", "IY", "EH"]):
            return self
        plain = [word.replace("\u2019", "'") for word in unknown]
        found = english_lexicon([*plain, *(part for word in plain for part in word.split("-"))])
        return self.with_lexicon(
            {word: kept for word, own in found.items() if (kept := list(filter(self._known, own)))}
        )

    def _phone_transcript(self, tokens: Sequence[str]) -> Transcript:
        stretches: list[list[str]] = [[]]
        for token in tokens:
            phone = self._phone(token)
            if token == WORD_BREAK or (self.phone_ids[phone] == self.pause if phone else is_pause(token)):
                stretches.append([])
            elif phone:
                stretches[-1].append(phone)
            else:
                raise self._no_phones(own for own in tokens if own != WORD_BREAK and not is_pause(own))
        if WORD_BREAK not in tokens:
            return Transcript([], [((self.phone_ids[phone],),) for own in stretches for phone in own])
        words = list(filter(None, stretches))
        return Transcript(
            list(map("_".join, words)), [(tuple(map(self.phone_ids.__getitem__, own)),) for own in words]
        )

    def read(self, tokens: Sequence[str], are_phones: bool | None = None) -> Transcript:
        """If nobody says which: the model's own words, or else phones, or else any English words."""
        speller = self._speller
        spoken = [token for token in tokens if token in speller or not is_pause(token)]
        if are_phones is None:
            symbols = [token for token in spoken if token != WORD_BREAK]
            are_words = len(symbols) == len(spoken) and all(
                word in speller for word in speller.spell(symbols)
            )
            are_phones = not are_words and sum(map(bool, map(self._phone, symbols))) > 0.8 * len(symbols)
        if are_phones:
            return self._phone_transcript(tokens)
        vocabulary = self.with_english(spoken)
        words = (speller := vocabulary._speller).spell(spoken)
        if unknown := list(dict.fromkeys(word for word in words if word not in speller)):
            example = " ".join([unknown[0], *(self.phones.names[phone] for phone in self.phones.speech[:3])])
            advice = f"Give a lexicon with lines like '{example}', or write the transcript in phones."
            raise Unknown(
                unknown, f"no pronunciation is known for {some(list(map(repr, unknown)), 30)}. {advice}"
            )
        return Transcript(words, list(map(vocabulary.variants, words)))
