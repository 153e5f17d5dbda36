"""FAVE's table, which ELAN exports too: a speaker's code and name, a start, an end, and the text."""

import re
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io.tables import split_cells
from phonerec.transcripts.timed_text import CLOCK, TimedText, clock_seconds

_TIME = re.compile(rf"{CLOCK}(?:[eE][-+]?\d\d?)?")  # a spreadsheet may write an exponent
_HEADER_LINES = 3  # a title and the columns' names may come first


def _has_times(cells: list[str]) -> bool:
    return len(cells) >= 4 and all(_TIME.fullmatch(cell.strip()) for cell in cells[2:4])


def table_delimiter(content: str) -> str | None:
    """What stands between the columns; None if the text is no such table."""
    lines = [line for line in content[:20_000].split("\n") if line.strip(" \t,;")][: _HEADER_LINES + 1]
    for delimiter in "\t;,":
        for cells in (split_cells(line, delimiter) for line in lines):
            # A list like "1, 2, 3, 4, go" has numbers there too, but also as its name, and it has spaces.
            is_prose = delimiter != "\t" and any(cell.startswith(" ") for cell in cells[1:4])
            if (
                len(cells) >= 5
                and _has_times(cells)
                and not _TIME.fullmatch(cells[1].strip())
                and not is_prose
            ):
                return delimiter
    return None


def read_fave(content: str, path: Path, delimiter: str) -> list[TimedText]:
    texts: list[TimedText] = []
    for number, line in enumerate(content.split("\n"), 1):
        cells = split_cells(line, delimiter)
        if not "".join(cells).strip():
            continue
        if not _has_times(cells):
            if not texts and not any(re.search(r"\d", cell) for cell in cells[2:4]):
                continue
            problem = "expected a speaker's code, a name, the start and the end in seconds, and the text."
            raise at(path, number, f"{problem} Mend or delete the line.")
        start, end = (clock_seconds(cell.strip()) for cell in cells[2:4])
        if end < start:
            raise at(path, number, "the row ends before it starts. Mend its times.")
        text = delimiter.join(cells[4:]).rstrip(delimiter)
        speaker = cells[1].strip() or cells[0].strip()
        texts.append(TimedText(speaker, start, end, text, number, max(line.rfind(text[:20]), 0) + 1))
    return texts
