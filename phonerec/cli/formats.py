"""What a command found in one recording, in each output format."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from phonerec.io.ctm import ctm_line
from phonerec.io.rttm import Turn, rttm_line
from phonerec.io.tables import table_lines
from phonerec.io.textgrid import Interval, Tier, textgrid_lines

SUFFIXES = {
    "text": ".txt",
    "ctm": ".ctm",
    "textgrid": ".TextGrid",
    "csv": ".csv",
    "json": ".json",
    "rttm": ".rttm",
}
COLUMNS = "file", "tier", "start", "end", "label", "score", "remark"


class Row(NamedTuple):
    start: float
    end: float
    label: str
    score: float | None = None
    remark: str = ""


class Found(NamedTuple):
    duration: float
    tiers: Mapping[str, Sequence[Row]]
    grid: Sequence[Tier]  # as Praat shows it best
    record: Mapping[str, object]  # for JSON
    table: Sequence[Sequence[object]] | None = None  # a header and rows, in the place of the tiers
    warnings: Sequence[str] = ()


def one_word(name: str) -> str:
    """For formats whose fields end at a space, and in which ;; starts a comment."""
    return "_".join(name.replace(";", " ").split()) or "_"


def tier_of(name: str, rows: Sequence[Row], text: Callable[[Row], str] = lambda row: row.label) -> Tier:
    return Tier(name, [Interval(row.start, row.end, text(row)) for row in rows])


def score_text(row: Row) -> str:
    return f"{row.score:.2f}"


def _table(name: str, found: Found) -> list[Sequence[object]]:
    if found.table:
        return [("file", *found.table[0]), *((name, *row) for row in found.table[1:])]
    return [COLUMNS, *((name, tier, *row) for tier, rows in found.tiers.items() for row in rows)]


def _rounded(value: object) -> object:
    if isinstance(value, Mapping):
        return {name: _rounded(own) for name, own in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_rounded, value))
    return round(value, 4) if isinstance(value, float) else value


def lines(form: str, name: str, found: Found) -> Iterator[str]:
    """A CSV starts with its header. CTM and RTTM take the first tier."""
    rows = next(iter(found.tiers.values()))
    if form == "textgrid":
        yield from textgrid_lines(found.duration, found.grid)
    elif form == "json":
        yield json.dumps(_rounded({"file": name, **found.record}), ensure_ascii=False)
    elif form == "csv":
        yield from table_lines(_table(name, found), ",")
    elif form == "ctm":
        yield from (ctm_line(one_word(name), *row[:4]) for row in rows if row.end > row.start)
    elif form == "rttm":
        yield from (rttm_line(one_word(name), Turn(*row[:3])) for row in rows)
    else:
        for row in _table(one_word(name), found)[not found.table :]:
            cells = (
                f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row if cell is not None
            )
            yield " ".join(cells).rstrip()
