"""The full articulatory description of an IPA phone, and its attributes.

The papers' 15 attributes cannot tell all phones apart. These can: they add voicing, backness, tenseness and
all that IPA's diacritics say.
"""
# ruff: noqa: RUF001

import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from phonerec.lang.attributes import SILENCE, AttributeTable
from phonerec.lang.ipa_chart import (
    BACKNESSES,
    FRICATIVE,
    HEIGHTS,
    LETTERS,
    MANNERS,
    MARKS,
    PLACES,
    PREFIXES,
    PROSODY,
    SECONDARY,
    SPELLINGS,
    STOP,
    STRESS,
    TIE_BARS,
    VOWEL,
    Articulation,
)

AFFRICATE, DIPHTHONG = "affricate", "diphthong"
ENDS = "ends-"  # before an attribute of a diphthong's second part

_FLAGS = "voiced", "lateral", "rounded", "tense", "nasalised", "aspirated"
ATTRIBUTES = tuple(
    dict.fromkeys(
        [
            *(*MANNERS, AFFRICATE, DIPHTHONG, *PLACES, *HEIGHTS, *BACKNESSES, *_FLAGS),
            *(ENDS + name for name in (*HEIGHTS, *BACKNESSES, "rounded")),
            *(
                "stressed",
                "syllabic",
                "non-syllabic",
                "breathy",
                "creaky",
                "long",
                "half-long",
                "extra-short",
            ),
            *("ejective", "implosive", "click", *SECONDARY.values(), *PREFIXES.values()),
        ]
    )
)


class Description(NamedTuple):
    """How a phone starts and ends. The two differ in a diphthong and in an affricate."""

    start: Articulation
    end: Articulation
    is_stressed: bool = False  # some phone sets have a stressed and an unstressed form of each vowel

    @property
    def manner(self) -> str:
        if self.start.manner == VOWEL and self.start != self.end:
            return DIPHTHONG
        return AFFRICATE if (self.start.manner, self.end.manner) == (STOP, FRICATIVE) else self.start.manner

    @property
    def main(self) -> Articulation:
        """The part that the phone is known by: an affricate's fricative, and otherwise its start."""
        return self.end if self.manner == AFFRICATE else self.start

    @property
    def attributes(self) -> tuple[str, ...]:
        """Those of `ATTRIBUTES` that it has. An affricate is also a stop and a fricative."""
        start, end, main = self.start, self.end, self.main
        names = {self.manner, start.manner, end.manner, *main.places, main.height, main.backness}
        names |= {"stressed"} if self.is_stressed else set()
        names |= {flag for flag in _FLAGS if getattr(main, f"is_{flag}")}
        for part in start, end:
            names |= {part.phonation, part.length, part.airstream, *part.secondary}
            names |= {flag for flag in ("nasalised", "aspirated") if getattr(part, f"is_{flag}")}
        if self.manner == DIPHTHONG:
            names |= {ENDS + end.height, ENDS + end.backness, ENDS + "rounded" * end.is_rounded}
        elif self.manner != AFFRICATE:
            names |= set(end.places)
        if start.is_syllabic != (start.manner == VOWEL):
            names.add("syllabic" if start.is_syllabic else "non-syllabic")
        return tuple(name for name in ATTRIBUTES if name in names)


def onset(phone: Description) -> Articulation:
    """The phone's first part. An affricate's stop is made where its fricative is."""
    return phone.start._replace(places=phone.end.places) if phone.manner == AFFRICATE else phone.start


def spelled_out(symbol: str) -> str:
    """Letters and diacritics apart, in one spelling, and without stress or tone."""
    decomposed = unicodedata.normalize("NFD", symbol)
    # Unicode sorts a cedilla behind an overlaid tilde, and ç is a letter of its own.
    decomposed = decomposed.replace("c\u0334\u0327", "ç\u0334").replace("c\u0327", "ç")
    return "".join(SPELLINGS.get(one, one) for one in decomposed if one not in PROSODY)


def _with_secondary(part: Articulation, *added: str) -> Articulation:
    return part._replace(secondary=tuple(sorted({*part.secondary, *added})))


def _parts(characters: str) -> list[Articulation] | None:
    """Each letter with its diacritics; None if a character is no IPA."""
    parts: list[Articulation] = []
    prefixes = []
    for character in characters:
        if character in LETTERS:
            parts.append(LETTERS[character])
        elif not parts and character in PREFIXES:
            prefixes.append(PREFIXES[character])
        elif parts and character == "ʼ" and parts[-1].airstream == "click":  # it stays one
            parts[-1] = _with_secondary(parts[-1], "glottalised")
        elif parts and character in MARKS:
            is_vowel = parts[-1].manner == VOWEL
            others = ("places",) if is_vowel else ("height", "backness")
            changes = {name: value for name, value in MARKS[character].items() if name not in others}
            parts[-1] = parts[-1]._replace(**changes)
        elif parts and character in SECONDARY:
            parts[-1] = _with_secondary(parts[-1], SECONDARY[character])
        elif character not in TIE_BARS:
            return None
    return [_with_secondary(parts[0], *prefixes), *parts[1:]] if parts else None


def as_vowel(part: Articulation) -> Articulation:
    """The glides of a diphthong may be written as approximants."""
    for glide, vowel in zip("jwɥɰ", "iuyɯ", strict=True):
        if (part.manner, part.places) == (
            LETTERS[glide].manner,
            LETTERS[glide].places,
        ) and not part.is_lateral:
            like = LETTERS[vowel]
            return part._replace(manner=VOWEL, places=(), height=like.height, backness=like.backness)
    return part


def _joined(parts: Sequence[Articulation], is_tied: bool) -> Description | None:
    """One phone from several letters. Of a triphthong, the two ends count."""
    start, end = parts[0], parts[-1]
    if any(part.manner == VOWEL for part in parts):
        vowels = [as_vowel(part)._replace(is_syllabic=True) for part in parts]
        return Description(vowels[0], vowels[-1]) if all(one.manner == VOWEL for one in vowels) else None
    if start.manner == "nasal" and end.manner in (STOP, FRICATIVE):
        rest = _joined(parts[1:], is_tied) if len(parts) > 2 else Description(end, end)
        return rest and Description(_with_secondary(rest.start, "prenasalised"), rest.end)
    if len(parts) > 2:
        return None
    if (start.manner, end.manner) == (STOP, FRICATIVE):
        return Description(start, end)
    if start.manner == end.manner and start.places != end.places:  # a double articulation, such as k͡p
        places = tuple(place for place in PLACES if place in start.places + end.places)
        both = end._replace(
            places=places, airstream=start.airstream or end.airstream, is_voiced=start.is_voiced
        )
        both = _with_secondary(both, *start.secondary)
        return Description(both, both)
    return Description(start, end) if is_tied else None


@lru_cache(maxsize=1 << 14)
def describe(symbol: str) -> Description | None:
    """The description of one IPA phone with its diacritics, in either Unicode form; None if it is none.

    A tie bar may be left out of a diphthong or an affricate. A doubled letter is a long one.
    """
    characters = spelled_out(symbol)
    parts = _parts(characters)
    if not parts:
        return None
    if len(parts) == 2 and parts[0] == parts[1]:
        parts = [parts[0]._replace(length="long")]
    is_tied = any(tie in characters for tie in TIE_BARS)
    description = _joined(parts, is_tied) if len(parts) > 1 else Description(parts[0], parts[0])
    if description and description.start.manner == VOWEL and STRESS in symbol:
        return description._replace(is_stressed=True)
    return description


def full_attributes(
    names: Sequence[str], ipa: Sequence[str], silences: Sequence[str]
) -> AttributeTable | None:
    """The table of the phones `names`, whose symbols are `ipa`; None unless all but `silences` are IPA.

    It has only those attributes that some phone has, and silence.
    """
    rows: dict[str, tuple[str, ...]] = dict.fromkeys(silences, (SILENCE,))
    for name, symbol in zip(names, ipa, strict=True):
        if name not in rows:
            if not (description := describe(symbol)):
                return None
            rows[name] = description.attributes
    used = set[str]().union(*rows.values())
    return AttributeTable((*(name for name in ATTRIBUTES if name in used), SILENCE), rows, {})
