"""The names of the columns of another network's posteriors."""

import json
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io.text import read_lines, read_text


def _from_json(path: Path, text: str) -> list[tuple[int | None, str, int]]:
    try:
        table = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise at(path, getattr(error, "lineno", None), "is no valid JSON. Save it again.") from None
    if not all(type(column) is int for column in table.values()):
        raise at(path, None, 'expected {"phone": column, ...}, as in a vocab.json. Mend it.')
    return [(None, name, column) for name, column in table.items()]


def read_phone_table(path: Path) -> list[str]:
    """One name a line, or `name number` lines as in Kaldi's phones.txt, or a JSON object of the same.

    A name may repeat. Kaldi's <eps> and its disambiguation symbols have no column.
    """
    text = read_text(path)
    if text.lstrip().startswith("{") and '"' in text:
        entries = _from_json(path, text)
    else:
        lines = [(number, line.split()) for number, line in read_lines(path)]
        entries = []
        for index, (number, (name, *rest)) in enumerate(lines):
            if len(rest) != min(len(lines[0][1]) - 1, 1) or not all(
                f.isdecimal() and len(f) < 9 for f in rest
            ):
                raise at(path, number, "expected a phone, with its number on every line or on none. Mend it.")
            entries.append((number, name, int(rest[0]) if rest else index))
    if not entries:
        raise at(path, None, "names no phone. Write one a line, in the order of the columns.")
    entries.sort(key=lambda entry: entry[2])
    for expected, (line, _, column) in enumerate(entries, entries[0][2]):
        if column != expected:
            raise at(
                path, line, f"has the number {column} where {expected} is due. Number the columns in a row."
            )
    return [
        name for _, name, _ in entries if name != "<eps>" and not (name[:1] == "#" and name[1:].isdecimal())
    ]
