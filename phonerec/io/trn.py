"""NIST's trn transcripts: `a b { c / d e / @ } f (key)`, where @ is the empty alternative."""

import re
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io.text import read_lines

Alternatives = tuple[tuple[str, ...], ...]


def read_trn(path: Path) -> dict[str, list[Alternatives]]:
    transcripts: dict[str, list[Alternatives]] = {}
    for number, line in read_lines(path):
        text, bracket, key = line.removesuffix(")").rpartition("(")
        key = key.strip()
        if not bracket or not line.endswith(")") or len(key.split()) != 1:
            raise at(path, number, "the line does not end in '(utterance-id)'. Add the id.")
        if key in transcripts:
            raise at(path, number, f"'{key}' occurs twice. Keep one of the two.")
        slots = transcripts[key] = []
        for match in re.finditer(r"\{([^{}]*)\}|[^\s{}]+|[{}]", text):
            if match[1] is not None:
                choices = (choice.split() for choice in match[1].split("/"))
                slots.append(tuple(tuple(symbol for symbol in choice if symbol != "@") for choice in choices))
            elif match[0] in "{}":
                raise at(path, number, "a brace is unmatched or nested. Write alternatives as { a / b }.")
            else:
                slots.append(((match[0],),))
    return transcripts
