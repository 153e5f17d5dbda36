"""One recording's transcript in a .txt, .lab or .phn file."""

import re
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io.text import read_lines

_NUMBER = r"\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?"
_TIMED = re.compile(rf"({_NUMBER})\s+({_NUMBER})(?:\s+(.*))?")
_TABULATED = re.compile(rf'"?{_NUMBER}"?\s*[,;\t]\s*"?\d+[.,]\d')
_HTK_SCORE = re.compile(r"\s+-\d+\.\d+(\s.*)?$")  # which may follow the label
_LARGEST_SPOKEN = 2100  # a year


def _has_times(row: re.Match[str]) -> bool:
    """Whether a line's two numbers are times.

    A spoken "1 2 three" also starts with two numbers, but times have a point or count many samples.
    """
    start, end = row[1], row[2]
    return not end.isdecimal() or float(end) > max(float(start.replace(",", ".")), _LARGEST_SPOKEN)


def read_labels(path: Path) -> list[str]:
    """The symbols of plain text, or of lines that start with two numbers (TIMIT, HTK, Audacity, xlabel)."""
    lines = list(read_lines(path))
    # An xlabel file's header ends with a line "#".
    header = next((index + 1 for index, (_, line) in enumerate(lines[:20]) if line == "#"), 0)
    rows = {number: _TIMED.fullmatch(line) for number, line in lines[header:] if not line.startswith("#")}
    timed = [row for row in rows.values() if row]
    is_table = sum(bool(_TABULATED.match(line)) for _, line in lines) > 1
    is_mostly_numbered = 2 * len(timed) > len(rows)
    has_times = is_mostly_numbered and (header > 0 or any(map(_has_times, timed)))
    if not is_table and not has_times:
        return [symbol for _, line in lines for symbol in line.split()]
    if untimed := [number for number, row in rows.items() if not row]:
        problem = "the file has times, but this line is not 'start end label' with spaces or tabs between."
        raise at(path, untimed[0], f"{problem} Mend or delete it.")
    labels = [_HTK_SCORE.sub("", row[3] or "") for row in timed]
    return [symbol for label in labels for symbol in label.split()]
