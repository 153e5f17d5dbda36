"""The names of the columns of another network's posteriors."""

import json
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at
from phonerec.io.text import read_lines, read_text


class _Entry(NamedTuple):
    line: int | None  # for error messages
    name: str
    column: int


def _from_json(path: Path, text: str) -> list[_Entry]:
    try:
        table = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise at(path, getattr(error, "lineno", None), "is no valid JSON. Save it again.") from None
    if not all(type(column) is int for column in table.values()):
        raise at(path, None, 'expected {"phone": column, ...}, as in a vocab.json. Mend it.')
    return [_Entry(None, name, column) for name, column in table.items()]


def _from_lines(path: Path) -> list[_Entry]:
    lines = [(number, line.split()) for number, line in read_lines(path)]
    is_numbered = bool(lines) and len(lines[0][1]) > 1
    entries = []
    for index, (number, (name, *rest)) in enumerate(lines):
        has_number = len(rest) == 1 and rest[0].isdecimal() and len(rest[0]) < 9
        is_valid = has_number if is_numbered else not rest
        if not is_valid:
            raise at(path, number, "expected a phone, with its number on every line or on none. Mend it.")
        entries.append(_Entry(number, name, int(rest[0]) if is_numbered else index))
    return entries


def _has_column(name: str) -> bool:
    is_disambiguation = name.startswith("#") and name[1:].isdecimal()
    return name != "<eps>" and not is_disambiguation


def read_phone_table(path: Path) -> list[str]:
    """The phone of each column. A name may repeat. Kaldi's <eps> and disambiguation symbols have no column.

    The file has one name a line, or `name number` lines as in phones.txt, or a JSON object of the same.
    """
    text = read_text(path)
    is_json = text.lstrip().startswith("{") and '"' in text
    entries = _from_json(path, text) if is_json else _from_lines(path)
    if not entries:
        raise at(path, None, "names no phone. Write one a line, in the order of the columns.")
    entries.sort(key=lambda entry: entry.column)
    for expected, entry in enumerate(entries, entries[0].column):
        if entry.column != expected:
            problem = f"has the number {entry.column} where {expected} is due. Number the columns in a row."
            raise at(path, entry.line, problem)
    return [entry.name for entry in entries if _has_column(entry.name)]
