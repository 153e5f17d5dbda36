"""Label files: lines that start with two numbers, as TIMIT, HTK, Audacity and xlabel write them."""

import re
from itertools import takewhile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from phonerec.base.errors import at
from phonerec.io.text import read_text

_NUMBER = r"\d++(?:[.,]\d*+)?(?:[eE][-+]?\d++)?"
_TIMED = re.compile(rf"\s*+({_NUMBER})\s++({_NUMBER})(?:\s++(.*))?")
_TABULATED = re.compile(rf'\s*+"?{_NUMBER}"?\s*[,;\t]\s*+"?\d++[.,]\d')
_SCORE = re.compile(rf"[-+]?{_NUMBER}")
_LARGEST_SPOKEN = 2100  # a year
_HTK_DURATIONS = 2e5, 1e7  # of a phone or a word, in HTK's units of 100 ns


class Label(NamedTuple):
    text: str
    line: int
    column: int
    times: tuple[float, float] | None = None  # its start and end, in the file's own unit


def _number(field: str) -> float:
    return float(field.replace(",", "."))


def _has_times(row: re.Match[str]) -> bool:
    """Whether a line's two numbers are times.

    A spoken "1 2 three" also starts with two numbers, but times have a point or count many samples.
    """
    start, end = row[1], row[2]
    return not end.isdecimal() or float(end) > max(_number(start), _LARGEST_SPOKEN)


def _has_levels(rows: list[re.Match[str]]) -> bool:
    """Whether the rows are HTK's, in which a score and the labels of higher levels may follow a label."""
    if not all(row[1].isdecimal() and row[2].isdecimal() for row in rows):
        return False
    duration = median(float(row[2]) - float(row[1]) for row in rows)
    labels = median(sum(not _SCORE.fullmatch(field) for field in (row[3] or "").split()) for row in rows)
    return _HTK_DURATIONS[0] <= duration <= _HTK_DURATIONS[1] and labels <= 3


def _label(fields: str, has_levels: bool, separator: str) -> str:
    if separator:  # xlabel's further fields follow it
        return fields.partition(separator)[0]
    first, *rest = fields.split() or [""]
    has_score = bool(rest) and bool(re.fullmatch(r"-\d++\.\d++", rest[0]))
    return first if has_levels or has_score else fields


def timed_labels(content: str, path: Path) -> list[Label] | None:
    """Each line's label; None if `content` is plain text."""
    numbered = ((number, line.rstrip()) for number, line in enumerate(content.split("\n"), 1) if line.strip())
    lines = list(takewhile(lambda pair: pair[1].strip() != "///", numbered))  # HTK's alternatives follow
    # An xlabel file's header ends with a line "#".
    header = next((index + 1 for index, (_, line) in enumerate(lines[:20]) if line.strip() == "#"), 0)
    rows = {
        number: _TIMED.fullmatch(line) for number, line in lines[header:] if not line.lstrip().startswith("#")
    }
    timed = {number: row for number, row in rows.items() if row}
    is_table = sum(bool(_TABULATED.match(line)) for _, line in lines) > 1
    has_times = 2 * len(timed) > len(rows) and (header > 0 or any(map(_has_times, timed.values())))
    if not is_table and not has_times:
        has_alternatives = any(line.strip() == "///" for line in content.split("\n"))
        return [Label(line, number, 1) for number, line in lines] if has_alternatives else None
    if untimed := [number for number in rows if number not in timed]:
        problem = "the file has times, but this line is not 'start end label' with spaces or tabs between."
        raise at(path, untimed[0], f"{problem} Mend or delete it.")
    named = [line.split()[1] for _, line in lines[:header] if re.match(r"\s*+separator\s++\S", line)]
    separator = next(iter(named), ";") if header else ""
    has_levels = bool(timed) and _has_levels(list(timed.values()))
    starts, ends = ([_number(row[field]) for row in timed.values()] for field in (1, 2))
    if header and starts[1:] != ends[:-1]:  # xlabel's two numbers are the end and a colour
        starts, ends = [0.0, *starts[:-1]], starts
    return [
        Label(_label(row[3], has_levels, separator), number, row.start(3) + 1, (start, end))
        for (number, row), start, end in zip(timed.items(), starts, ends, strict=False)
        if row[3]
    ]


def read_labels(path: Path) -> list[str]:
    """The symbols of plain text, or of a label file."""
    content = read_text(path)
    labels = timed_labels(content, path)
    return content.split() if labels is None else [one for label in labels for one in label.text.split()]
