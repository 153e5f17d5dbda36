"""A command's result for one recording, in each output format."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from phonerec.base.arrays import Floats
from phonerec.features.frame_times import DIGITS
from phonerec.io.ctm import ctm_line
from phonerec.io.eaf import ElanDocument
from phonerec.io.rttm import Turn, rttm_line
from phonerec.io.tables import table_lines
from phonerec.io.textgrid import Interval, StoredGrid, Tier, textgrid_lines

SUFFIXES = {
    "text": ".txt",
    "ctm": ".ctm",
    "textgrid": ".TextGrid",
    "eaf": ".eaf",
    "csv": ".csv",
    "json": ".json",
    "rttm": ".rttm",
    "html": ".html",
}
_UNROUNDED = frozenset([str, int, bool, type(None)])


class Row(NamedTuple):
    """An interval of a tier."""

    start: float  # seconds
    end: float
    label: str
    score: float | None = None
    remark: str = ""
    rating: float | None = None
    stress: int | None = None
    vot_ms: float | None = None


class PageParts(NamedTuple):
    """What an HTML page shows otherwise than the tables."""

    tiers: Mapping[str, Sequence[Row]] = {}  # in the place of the output's, if rows overlap in those
    tracks: Mapping[str, Floats] = {}
    score_name: str = "confidence"  # what grades the labels; or goodness, or rating


class Output(NamedTuple):
    """One recording's result, in the shapes that the formats need."""

    duration: float  # seconds
    tiers: Mapping[str, Sequence[Row]]  # for text, CSV, CTM and RTTM
    grid: Sequence[Tier]  # for a TextGrid and ELAN, as Praat shows it best
    record: Mapping[str, object]  # for JSON
    table: Sequence[Sequence[object]] | None = None  # a header and rows, to print instead of the tiers
    warnings: Sequence[str] = ()
    guessed: Sequence[tuple[str, str]] = ()  # words, and the phones that were guessed for them
    notes: Sequence[str] = ()  # for standard error too: how the input was understood
    page: PageParts = PageParts()
    is_rated: bool = False  # whether the tables have a column of ratings
    csv_fields: Sequence[str] = ()  # those of `Row` that only a CSV has
    sources: Sequence[Path] = ()  # the files that it was made from, beside the audio
    speakers: Mapping[str, str] = {}  # of the tiers in `grid`, by their names
    kept: StoredGrid | ElanDocument | None = None  # what those tiers are added to


def one_word(name: str) -> str:
    """`name` as it can stand in formats whose fields end at a space, and in which ;; starts a comment."""
    return "_".join(name.replace(";", " ").split()) or "_"


def tier_of(name: str, rows: Sequence[Row], text: Callable[[Row], str] = lambda row: row.label) -> Tier:
    """A TextGrid's tier, in which `text` labels each row."""
    return Tier(name, [Interval(row.start, row.end, text(row)) for row in rows])


def score_text(row: Row) -> str:
    return f"{row.score:.2f}"


def time_text(seconds: float) -> str:
    return f"{seconds:.{DIGITS}f}"


def _table(name: str, output: Output, last_fields: Sequence[str] = ()) -> list[Sequence[object]]:
    """A header and rows, with the recording's name as the first column."""
    if output.table:
        return [("file", *output.table[0]), *((name, *row) for row in output.table[1:])]
    fields = ("label", "score", *(["rating"] if output.is_rated else []), "remark", *last_fields)
    cells = attrgetter(*fields)
    return [
        ("file", "tier", "start", "end", *fields),
        *(
            (name, tier, time_text(row.start), time_text(row.end), *cells(row))
            for tier, rows in output.tiers.items()
            for row in rows
        ),
    ]


def _rounded(value: object) -> object:
    if isinstance(value, float):
        return round(value, 4)
    if isinstance(value, (list, tuple)):
        return list(map(_rounded, value))
    if isinstance(value, Mapping):  # skipping the call matters, as an hour has half a million fields
        return {name: item if type(item) in _UNROUNDED else _rounded(item) for name, item in value.items()}
    return value


def _cell_text(cell: object) -> str:
    return f"{cell:.2f}" if isinstance(cell, float) else str(cell)


def lines(form: str, name: str, output: Output) -> Iterator[str]:
    """The lines of the recording `name` in a format. Tables have a header; CTM and RTTM take one tier."""
    rows = next(iter(output.tiers.values()))
    if form == "textgrid":
        kept = output.kept if isinstance(output.kept, StoredGrid) else None
        yield from textgrid_lines(output.duration, output.grid, kept)
    elif form == "json":
        yield json.dumps(_rounded({"file": name, **output.record}), ensure_ascii=False)
    elif form == "csv":
        yield from table_lines(_table(name, output, output.csv_fields), ",")
    elif form == "tokens":
        yield from table_lines(_table(name, output), "\t")
    elif form == "ctm":
        yield from (ctm_line(one_word(name), *row[:4], DIGITS) for row in rows if row.end > row.start)
    elif form == "rttm":
        yield from (rttm_line(one_word(name), Turn(*row[:3])) for row in rows)
    else:
        table = _table(one_word(name), output)
        for row in table if output.table else table[1:]:  # in text, tiers have no header
            yield " ".join(_cell_text(cell) for cell in row if cell is not None).rstrip()
