"""Which articulatory attributes each phone has."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array
from phonerec.base.errors import at, some
from phonerec.io.atomic import write_lines
from phonerec.io.text import read_lines, without_comment

HEADER = "attributes:"
MARK = "mark:"
SILENCE = "silence"

_TIE_BARS = "\u0361\u035c"


def bare_phone(phone: str) -> str:
    """A phone's name without a stress or tone number and Kaldi's word-position suffix."""
    return re.sub(r"(?<=.)\d*(_[BEIS])?$", "", phone, count=1)


def _is_diacritic(character: str) -> bool:
    return unicodedata.category(character) in ("Mn", "Lm", "Sk") or character in ":'"


class AttributeTable(NamedTuple):
    """The attributes' names, and those that each phone has."""

    names: tuple[str, ...]
    of_phone: dict[str, tuple[str, ...]]
    of_mark: dict[str, tuple[str, ...]]  # what a diacritic adds; with any, phones may be built from parts

    def membership(self, phones: Sequence[str]) -> Array:
        """Whether each of `phones` has each attribute: booleans, phones x attributes."""
        return np.array([[name in self.of_phone.get(phone, ()) for name in self.names] for phone in phones])

    def listed(self, phone: str) -> tuple[str, ...] | None:
        """The attributes on the phone's line, or on that of its `bare_phone`; None if it has no line.

        Letter case counts only in a table with diacritics, such as IPA's.
        """
        bare = bare_phone(phone)
        spellings = (phone, bare) if self.of_mark else (phone, bare, bare.upper(), bare.lower())
        return next((self.of_phone[name] for name in spellings if name in self.of_phone), None)

    def _built(self, phone: str) -> tuple[str, ...] | None:
        """Attributes from a listed letter and its diacritics, or the parts of a diphthong or tied pair."""
        phone = re.sub(r"\d*(_[BEIS])?$", "", phone)
        characters = "".join(
            character if character in self.of_phone else unicodedata.normalize("NFD", character)
            for character in phone
        )
        marks = [character for character in characters if _is_diacritic(character)]
        letters = "".join(character for character in characters if character not in marks)

        parts = [letters] if letters in self.of_phone else list(letters)
        rows = [self.of_phone.get(part, ()) for part in parts]
        if not rows or not all(rows):
            return None
        is_tied = any(tie in phone for tie in _TIE_BARS)
        is_vocalic = all("vowel" in row or "semivowel" in row for row in rows)
        if len(rows) > 1 and not is_tied and not is_vocalic:
            return None

        rows += [self.of_mark.get(mark, ()) for mark in marks]
        attributes = set[str]().union(*rows)
        if "vowel" in attributes:
            attributes.discard("semivowel")
        return tuple(name for name in self.names if name in attributes)

    def find(self, phone: str) -> tuple[str, ...] | None:
        """A phone's attributes, listed or else built from its parts; None if the table cannot give them."""
        return self.listed(phone) or (self._built(phone) if self.of_mark else None)


def read_attributes(path: Path) -> AttributeTable:
    """Read a line `attributes: name ...`, then lines `phone name ...`, and any `mark: U+XXXX name ...`."""
    names: tuple[str, ...] = ()
    table = AttributeTable(names, {}, {})
    for number, line in read_lines(path):
        fields = without_comment(line).split()
        if not fields:
            continue
        rows = table.of_phone
        if fields[0] == MARK:
            code = re.fullmatch(r"U\+([0-9A-Fa-f]{4})", "".join(fields[1:2]))
            if not code:
                raise at(path, number, f"expected a code point. Write for example: {MARK} U+02B2 high")
            rows = table.of_mark
            fields = [chr(int(code[1], 16)), *fields[2:]]
        phone = fields[0]
        attributes = tuple(dict.fromkeys(field.lower() for field in fields[1:]))
        if not names:
            if phone.lower() != HEADER or not attributes:
                raise at(
                    path, number, f"the table must start by naming its columns: '{HEADER} vowel stop ...'."
                )
            names = attributes
        elif phone in rows:
            raise at(path, number, f"'{phone}' occurs twice. Put all its attributes on one line.")
        elif not attributes:
            raise at(path, number, f"'{phone}' has no attributes. Add some of: {' '.join(names)}")
        elif unknown := [name for name in attributes if name not in names]:
            raise at(path, number, f"'{unknown[0]}' is no attribute. Use some of: {' '.join(names)}")
        else:
            rows[phone] = attributes
    if not table.of_phone:
        raise at(path, None, "holds no phones. Write one `phone attribute attribute ...` a line.")
    return table._replace(names=names)


def write_attributes(path: Path, table: AttributeTable) -> None:
    rows = [(HEADER, table.names), *table.of_phone.items()]
    write_lines(path, (f"{head} {' '.join(names)}" for head, names in rows))


def best_table(phones: Sequence[str], paths: Sequence[Path]) -> tuple[AttributeTable, Path]:
    """The table that covers most of the phones, and its path.

    Of equals, the one that spells most of them exactly wins, and then the first.
    """

    def fit(table: AttributeTable) -> tuple[int, int]:
        # Any short ASCII string might pass for IPA, so one that had to be built does not count.
        known = sum(bool(table.listed(phone) if phone.isascii() else table.find(phone)) for phone in phones)
        return known, sum(phone in table.of_phone for phone in phones)

    return max(((read_attributes(path), path) for path in paths), key=lambda candidate: fit(candidate[0]))


def attributes_for(
    speech: Sequence[str], silences: Sequence[str], table: AttributeTable, path: Path
) -> AttributeTable:
    """The table's rows for exactly these phones, with `silence` added. `path` is for the error message."""
    rows = {phone: table.find(phone) or () for phone in speech}
    if missing := [phone for phone in speech if not rows[phone]]:
        raise at(
            path,
            None,
            f"has no attributes for {some(missing, 60)}. Add a line for each, like '{missing[0]} "
            f"{table.names[0]}', with those that apply of: {' '.join(table.names)}",
        )
    silence_rows = {phone: table.of_phone.get(phone, (SILENCE,)) for phone in silences}
    return AttributeTable(tuple(dict.fromkeys((*table.names, SILENCE))), silence_rows | rows, {})
