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

HEADER, MARK = "attributes:", "mark:"
SILENCE = "silence"


def bare_phone(phone: str) -> str:
    """Without a stress or tone number and Kaldi's word position."""
    return re.sub(r"(?<=.)\d*(_[BEIS])?$", "", phone, count=1)


class AttributeTable(NamedTuple):
    names: tuple[str, ...]
    of_phone: dict[str, tuple[str, ...]]
    of_mark: dict[str, tuple[str, ...]]  # what a diacritic adds; with any, phones may be built from parts

    def membership(self, phones: Sequence[str]) -> Array:
        """Booleans, phones x attributes."""
        return np.array([[name in self.of_phone.get(phone, ()) for name in self.names] for phone in phones])

    def listed(self, phone: str) -> tuple[str, ...] | None:
        """The phone's own line, with or without a stress or tone number and Kaldi's word position."""
        bare = bare_phone(phone)
        spellings = (phone, bare) if self.of_mark else (phone, bare, bare.upper(), bare.lower())
        return next((self.of_phone[name] for name in spellings if name in self.of_phone), None)

    def _built(self, phone: str) -> tuple[str, ...] | None:
        """From a listed letter and its marks, or from the parts of a diphthong or a tied pair."""
        phone = re.sub(r"\d*(_[BEIS])?$", "", phone)
        characters = [
            part for c in phone for part in (c if c in self.of_phone else unicodedata.normalize("NFD", c))
        ]
        marks = [c for c in characters if unicodedata.category(c) in ("Mn", "Lm", "Sk") or c in ":'"]
        letters = "".join(c for c in characters if c not in marks)
        parts = [self.of_phone.get(part, ()) for part in ([letters] if letters in self.of_phone else letters)]
        tied = any(tie in phone for tie in "\u0361\u035c")
        if not parts or not all(parts):
            return None
        if len(parts) > 1 and not tied and not all({"vowel", "semivowel"} & set(part) for part in parts):
            return None
        found = {name for part in (*parts, *(self.of_mark.get(mark, ()) for mark in marks)) for name in part}
        return tuple(
            name for name in self.names if name in found - ({"semivowel"} if "vowel" in found else set())
        )

    def find(self, phone: str) -> tuple[str, ...] | None:
        return self.listed(phone) or (self._built(phone) if self.of_mark else None)


def read_attributes(path: Path) -> AttributeTable:
    """A line `attributes: name ...`, then lines `phone name ...`, and any `mark: U+XXXX name ...`."""
    names: tuple[str, ...] = ()
    table = AttributeTable(names, {}, {})
    for number, line in read_lines(path):
        if not (fields := without_comment(line).split()):
            continue
        rows = table.of_phone
        if fields[0] == MARK:
            if not (code := re.fullmatch(r"U\+([0-9A-Fa-f]{4})", "".join(fields[1:2]))):
                raise at(path, number, f"expected a code point. Write for example: {MARK} U+02B2 high")
            rows, fields = table.of_mark, [chr(int(code[1], 16)), *fields[2:]]
        phone, attributes = fields[0], tuple(dict.fromkeys(field.lower() for field in fields[1:]))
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
    """The one that lists most of the phones; of equals, the one that spells them the same, then the first."""

    def fit(table: AttributeTable) -> tuple[int, int]:
        # Any short ASCII string might pass for IPA, so one that had to be built is no evidence.
        known = sum(bool(table.listed(phone) if phone.isascii() else table.find(phone)) for phone in phones)
        return known, sum(phone in table.of_phone for phone in phones)

    return max(((read_attributes(path), path) for path in paths), key=lambda candidate: fit(candidate[0]))


def attributes_for(
    speech: Sequence[str], silences: Sequence[str], table: AttributeTable, path: Path
) -> AttributeTable:
    """The table's rows for exactly these phones."""
    rows = {phone: table.find(phone) or () for phone in speech}
    if missing := [phone for phone in speech if not rows[phone]]:
        raise at(
            path,
            None,
            f"has no attributes for {some(missing, 60)}. Add a line for each, like '{missing[0]} "
            f"{table.names[0]}', with those that apply of: {' '.join(table.names)}",
        )
    quiet = {phone: table.of_phone.get(phone, (SILENCE,)) for phone in silences}
    return AttributeTable(tuple(dict.fromkeys((*table.names, SILENCE))), quiet | rows, {})
