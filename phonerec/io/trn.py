"""NIST's trn transcripts: `a b { c / d e / @ } f (key)`, where @ is the empty alternative."""

import re
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io.text import read_lines

Alternatives = tuple[tuple[str, ...], ...]


def _alternatives(text: str) -> Alternatives:
    """The strings of symbols that the text between two braces allows."""
    alternatives = []
    for choice in text.split("/"):
        alternatives.append(tuple(symbol for symbol in choice.split() if symbol != "@"))
    return tuple(alternatives)


def read_trn(path: Path) -> dict[str, list[Alternatives]]:
    """Each utterance's transcript, as a list of slots. A plain symbol is a slot with one alternative."""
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
                slots.append(_alternatives(match[1]))
            elif match[0] in "{}":
                raise at(path, number, "a brace is unmatched or nested. Write alternatives as { a / b }.")
            else:
                slots.append(((match[0],),))
    return transcripts
