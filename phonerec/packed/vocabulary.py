"""A packed model's phones, attributes and lexicon as a lang, and users' text in its terms."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property
from itertools import compress
from typing import NamedTuple

from phonerec.base.arrays import Array
from phonerec.base.errors import some
from phonerec.lang.attributes import AttributeTable, bare_phone
from phonerec.lang.g2p import G2p, english_g2p
from phonerec.lang.keywords import spellings
from phonerec.lang.lang_dir import WORD_BREAK, Lang, PhoneSet, PronunciationVariants
from phonerec.lang.lexicon import Lexicon, english_lexicon
from phonerec.lang.spelling import Speller, is_pause

_PHONE_SHARE = 0.8  # a transcript in which more of the symbols are phones is taken for one of phones
_G2P_WORDS = 20_000  # take a few seconds to learn from


class UnknownSymbols(ValueError):
    """Phones or words that the model lacks. The caller adds the file and line of the `first`."""

    def __init__(self, symbols: Sequence[str], problem: str) -> None:
        super().__init__(problem)
        self.first = symbols[0]


class Transcript(NamedTuple):
    words: list[str]  # empty for a string of phones that marks no words
    pronunciations: list[PronunciationVariants]  # of each word, or else of each phone
    guessed: Collection[str] = ()  # the words whose pronunciations are guesses


class Vocabulary(Lang):
    """A lang without a folder, and so without n-grams."""

    def __init__(
        self, phones: PhoneSet, attributes: Sequence[str], membership: Array, lexicon: Lexicon
    ) -> None:
        """`membership` is phone ids x attributes, as booleans."""
        self.phones = phones
        self.lexicon = lexicon
        self.guessed: Lexicon = {}  # those entries of the lexicon that are guesses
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

    @property
    def _is_english(self) -> bool:
        """Whether the phones are ARPAbet."""
        return bool(self._pronunciation(["AH", "IY", "EH"]))

    @cached_property
    def _g2p(self) -> G2p | None:
        """The shipped one for English; for another language, one trained on a sample of the lexicon."""
        if self._is_english:
            return english_g2p()
        sample = sorted(self.lexicon)[:: len(self.lexicon) // _G2P_WORDS + 1]
        silences = {self.phones.names[phone] for phone in (self.pause, *self.phones.silences)}
        return G2p.of_words({word: self.lexicon[word] for word in sample}, silences)

    def phone_named(self, symbol: str) -> str | None:
        """The model's name for a phone in any letter case, and with or without a stress number."""
        bare = bare_phone(symbol)
        for form in symbol, symbol.casefold(), bare, bare.casefold():
            if form in self._phone_spellings:
                return self._phone_spellings[form]
        return None

    def _pronunciation(self, symbols: Iterable[str]) -> tuple[str, ...] | None:
        """The symbols as the model's phones; None if it lacks one, or if there are none."""
        phones = [self.phone_named(symbol) for symbol in symbols]
        return tuple(filter(None, phones)) if phones and all(phones) else None

    def _unknown_phones(self, symbols: Iterable[str]) -> UnknownSymbols:
        unknown = list(dict.fromkeys(symbol for symbol in symbols if not self.phone_named(symbol))) or [""]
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
        for name in "_speller", "_g2p":  # those of the old lexicon
            vars(vocabulary).pop(name, None)
        return vocabulary

    def _unknown(self, tokens: Collection[str]) -> list[str]:
        """The words among `tokens` that the lexicon lacks, each once."""
        words = self._speller.spell(list(tokens))
        return list(dict.fromkeys(word.replace("\u2019", "'") for word in words if word not in self._speller))

    def _with_english(self, tokens: Collection[str]) -> "Vocabulary":
        """The vocabulary with the tokens that only the CMU dictionary has, if the model has their phones."""
        words = self._unknown(tokens)
        if not words or not self._is_english:
            return self
        parts = [part for word in words for part in word.split("-")]
        added = {}
        for word, variants in english_lexicon([*words, *parts]).items():
            if usable := [phones for phones in variants if self._pronunciation(phones)]:
                added[word] = usable
        return self.with_lexicon(added)

    def covering(self, tokens: Collection[str], guess: bool) -> "Vocabulary":
        """The vocabulary with the tokens that it lacks: from cmudict, and then if it may `guess`, guessed."""
        vocabulary = self._with_english(tokens)
        parts = [part for word in vocabulary._unknown(tokens) for part in word.split("-")]
        unknown = vocabulary._unknown(parts)
        if not guess or not unknown or not self._g2p:
            return vocabulary
        # One spelling serves all letter cases.
        guessed = self._g2p.guess({word.casefold(): word for word in unknown}.values(), self._pronunciation)
        vocabulary = vocabulary.with_lexicon(guessed)
        vocabulary.guessed = {word: vocabulary.lexicon[word] for word in guessed}
        return vocabulary

    def _phone_transcript(self, tokens: Sequence[str]) -> Transcript:
        """With word breaks among the tokens, the phones between breaks or pauses make a word."""
        groups: list[list[str]] = [[]]
        for token in tokens:
            phone = self.phone_named(token)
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
        return Transcript(words, [self.variants(word) for word in words], self.guessed.keys())

    def _look_like_phones(self, tokens: Sequence[str]) -> bool:
        symbols = [token for token in tokens if token != WORD_BREAK]
        if WORD_BREAK not in tokens and all(word in self._speller for word in self._speller.spell(symbols)):
            return False
        num_phones = sum(1 for symbol in symbols if self.phone_named(symbol))
        return num_phones > _PHONE_SHARE * len(symbols)

    def read(self, tokens: Sequence[str], are_phones: bool | None = None, guess: bool = True) -> Transcript:
        """The transcript that `tokens` spell. Raises `UnknownSymbols`.

        With `are_phones` None, they are taken for the model's words, or else phones, or else English words.
        """
        speller = self._speller
        without_pauses = [token for token in tokens if token in speller or not is_pause(token)]
        if are_phones is None:
            are_phones = self._look_like_phones(without_pauses)
        if are_phones:
            return self._phone_transcript(tokens)
        return self.covering(without_pauses, guess)._word_transcript(without_pauses)
