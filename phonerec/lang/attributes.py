"""Which articulatory attributes each phone has."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array
from phonerec.base.errors import at, some
from phonerec.io.atomic import write_lines
from phonerec.io.text import read_lines, without_comment

HEADER = "attributes:"
SILENCE = "silence"


class AttributeTable(NamedTuple):
    names: tuple[str, ...]
    of_phone: dict[str, tuple[str, ...]]

    def membership(self, phones: Sequence[str]) -> Array:
        """Booleans, phones x attributes."""
        return np.array([[name in self.of_phone.get(phone, ()) for name in self.names] for phone in phones])


def read_attributes(path: Path) -> AttributeTable:
    """A line `attributes: name name ...`, then lines `phone name name ...`."""
    names: tuple[str, ...] = ()
    of_phone: dict[str, tuple[str, ...]] = {}
    for number, line in read_lines(path):
        if not (fields := without_comment(line).split()):
            continue
        phone, attributes = fields[0], tuple(dict.fromkeys(field.lower() for field in fields[1:]))
        if not names:
            if phone.lower() != HEADER or not attributes:
                raise at(
                    path, number, f"the table must start by naming its columns: '{HEADER} vowel stop ...'."
                )
            names = attributes
        elif phone in of_phone:
            raise at(path, number, f"'{phone}' occurs twice. Put all its attributes on one line.")
        elif not attributes:
            raise at(path, number, f"'{phone}' has no attributes. Add some of: {' '.join(names)}")
        elif unknown := [name for name in attributes if name not in names]:
            raise at(path, number, f"'{unknown[0]}' is no attribute. Use some of: {' '.join(names)}")
        else:
            of_phone[phone] = attributes
    if not of_phone:
        raise at(path, None, "holds no phones. Write one `phone attribute attribute ...` a line.")
    return AttributeTable(names, of_phone)


def write_attributes(path: Path, table: AttributeTable) -> None:
    rows = [(HEADER, table.names), *table.of_phone.items()]
    write_lines(path, (f"{head} {' '.join(names)}" for head, names in rows))


def attributes_for(speech: Sequence[str], silences: Sequence[str], tables: Sequence[Path]) -> AttributeTable:
    """The rows for these phones from the table that knows most of them; of equals, the first."""
    candidates = [(read_attributes(path), path) for path in tables]
    table, path = max(candidates, key=lambda candidate: sum(p in candidate[0].of_phone for p in speech))
    if missing := [phone for phone in speech if phone not in table.of_phone]:
        raise at(
            path,
            None,
            f"has no attributes for {some(missing, 60)}. Add a line for each, like '{missing[0]} "
            f"{table.names[0]}', with those that apply of: {' '.join(table.names)}",
        )
    names = tuple(dict.fromkeys((*table.names, SILENCE)))
    return AttributeTable(names, {p: table.of_phone.get(p, (SILENCE,)) for p in (*silences, *speech)})
