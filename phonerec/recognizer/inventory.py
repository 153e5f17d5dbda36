"""Which phones a call may use: a model's own, or for a universal model those that the caller chooses."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Protocol

from phonerec.base.errors import InputError, at
from phonerec.io.text import plain_text, read_lines, without_comment
from phonerec.lang.espeak import language_codes, voice_of
from phonerec.lang.espeak_inventory import estimated_inventory
from phonerec.lang.ipa_text import plain_phone
from phonerec.lang.phone_distance import distance
from phonerec.recognizer.acoustics import Acoustics
from phonerec.recognizer.inputs import Text
from phonerec.recognizer.narrow import narrow_model
from phonerec.recognizer.open_vocabulary import OpenVocabulary
from phonerec.recognizer.packed import PackedModel
from phonerec.recognizer.packed_file import read_packed
from phonerec.recognizer.universal import UniversalModel, is_universal
from phonerec.recognizer.vocabulary import Vocabulary

MOST_PHONES = 400  # a bigram's phone loop has the square of this many arcs
# Without an inventory, a transcript's phones compete with those of the commonest that are far from them all.
_RIVALS, _RIVAL_DISTANCE = 50, 0.65
_NOT_NARROW = "Leave out --narrow and --rules, or use english."


def read_inventory(inventory: Text, encoding: str = "") -> dict[str, str]:
    """Each phone's `plain_phone`, and how it is written. Spaces, commas or lines stand between phones."""
    source: Path | str = "inventory"
    if isinstance(inventory, os.PathLike):
        source = Path(inventory)
        lines: list[tuple[int | None, str]] = [*read_lines(source, encoding=encoding)]
    else:
        lines = [
            (None, plain_text(line)) for line in ([inventory] if isinstance(inventory, str) else inventory)
        ]
    phones: dict[str, str] = {}
    for number, line in lines:
        for symbol in re.findall(r'[^\s,;"/\[\]]+', without_comment(line)):
            if not (phone := plain_phone(symbol)):
                raise at(
                    source, number, f"{symbol[:40]!r} is not one IPA phone. Write one a line, as tʃʰ or ŋ."
                )
            phones.setdefault(phone, symbol)
    if not 0 < len(phones) <= MOST_PHONES:
        raise at(source, None, f"lists {len(phones)} phones. Write from 1 to {MOST_PHONES}, one a line.")
    return phones


class Phones(Protocol):
    """A stored model, with the phones that one call may use."""

    @property
    def model(self) -> PackedModel: ...
    @property
    def acoustics(self) -> Acoustics: ...
    @property
    def vocabulary(self) -> Vocabulary: ...
    @property
    def has_rater(self) -> bool: ...

    def chosen(self, inventory: Text | None, language: str, encoding: str = "") -> "Phones":
        """The same stored model, with the phones of this inventory or language."""

    @property
    def narrow(self) -> PackedModel:
        """The same network with the phones as spoken. Raises InputError if it has none."""

    def labels(self, model: PackedModel, ipa: bool) -> list[str]:
        """What a result calls each phone id of `model`."""

    def for_transcript(self, vocabulary: Vocabulary) -> PackedModel:
        """A model for the phones that a `fresh` copy of the vocabulary has met."""

    def for_keywords(self, vocabulary: Vocabulary) -> PackedModel:
        """Likewise, with all of `model`'s phones beside them."""


class FixedPhones:
    """Those of an ordinary model."""

    def __init__(self, path: Path) -> None:
        self._path, self.model = path, read_packed(path)
        self.acoustics, self.has_rater = self.model.acoustics, self.model.rater is not None

    @property
    def vocabulary(self) -> Vocabulary:
        return self.model.vocabulary

    def chosen(self, inventory: Text | None, language: str, encoding: str = "") -> Phones:
        if inventory is not None or language:
            problem = "has phones of its own. Leave out the inventory and the language, or use universal."
            raise at(self._path, None, problem)
        return self

    @cached_property
    def narrow(self) -> PackedModel:
        if not self.model.narrow_parts:
            raise at(self._path, None, f"has no narrow phones. {_NOT_NARROW}")
        return narrow_model(self.model, self.model.narrow_parts)

    def labels(self, model: PackedModel, ipa: bool) -> list[str]:
        if not (names := model.ipa if ipa else model.phones.names):
            problem = "has no IPA for its phones. Add a table to conf/ipa, then run the recipe again."
            raise at(self._path, None, problem)
        return names

    def for_transcript(self, vocabulary: Vocabulary) -> PackedModel:
        return self.model

    for_keywords = for_transcript


class ChosenPhones:
    """A universal model's: those of `inventory`, or else those of `language`, or else its common ones."""

    has_rater = False

    def __init__(
        self, universal: UniversalModel, inventory: Text | None = None, language: str = "", encoding: str = ""
    ) -> None:
        self._universal, self._language = universal, language
        self._by_language = {language: self}  # so that espeak-ng's words are kept from call to call
        self._written = {} if inventory is None else read_inventory(inventory, encoding)
        known = universal.phonotactics.languages
        codes = language_codes(language) if language else [universal.language]
        if len(codes) > 1:
            with suppress(InputError):  # espeak-ng may be missing, and is not needed for this
                codes.insert(1, voice_of(language))
        self._trained_as = next((code for code in codes if code in known), "")
        self.vocabulary = OpenVocabulary(self._written.keys(), language)

    def chosen(self, inventory: Text | None, language: str, encoding: str = "") -> Phones:
        if inventory is not None:
            return ChosenPhones(self._universal, inventory, language, encoding)
        if language not in self._by_language:
            self._by_language[language] = ChosenPhones(self._universal, None, language)
        return self._by_language[language]

    @property
    def acoustics(self) -> Acoustics:
        return self._universal.acoustics

    @cached_property
    def _phones(self) -> tuple[str, ...]:
        if self._written:
            return tuple(self._written)
        if self._language and not self._trained_as:
            return estimated_inventory(self._language)
        return tuple(self._universal.phonotactics.inventory(self._trained_as))

    @property
    def model(self) -> PackedModel:
        return self._universal.for_phones(self._phones, self._trained_as)

    @property
    def narrow(self) -> PackedModel:
        raise InputError(f"a universal model has no phonological rules. {_NOT_NARROW}")

    def labels(self, model: PackedModel, ipa: bool) -> list[str]:
        return [self._written.get(name, name) for name in model.phones.names]

    def _with_phones_of(self, vocabulary: Vocabulary, others: Sequence[str]) -> PackedModel:
        """A model in which the phones that `vocabulary` has met keep their ids."""
        phones = tuple(dict.fromkeys([*vocabulary.phones.names[2:], *others]))
        if len(phones) > 2 * MOST_PHONES:
            raise InputError(f"there are {len(phones)} different phones, too many at once. Split the text.")
        return self._universal.for_phones(phones, self._trained_as)

    def for_transcript(self, vocabulary: Vocabulary) -> PackedModel:
        """Near twins of the transcript's phones would only take a share of their posteriors."""
        if self._written:
            return self._with_phones_of(vocabulary, self._phones)
        phones = vocabulary.phones.names[2:]
        for rival in self._universal.phonotactics.inventory(self._trained_as)[:_RIVALS]:
            if all(distance(rival, phone) >= _RIVAL_DISTANCE for phone in phones):
                phones.append(rival)
        return self._with_phones_of(vocabulary, phones)

    def for_keywords(self, vocabulary: Vocabulary) -> PackedModel:
        return self._with_phones_of(vocabulary, self._phones)


def open_model(path: Path) -> Phones:
    """A model.npz of either kind, with the phones that it has unless a caller chooses others."""
    return ChosenPhones(UniversalModel.load(path)) if is_universal(path) else FixedPhones(path)
