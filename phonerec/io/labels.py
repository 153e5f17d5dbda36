"""One recording's transcript in a .txt, .lab or .phn file."""

import re
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io.text import read_lines

_NUMBER = r"\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?"
_TIMED = re.compile(rf"({_NUMBER})\s+({_NUMBER})(?:\s+(.*))?")
_TABULATED = re.compile(rf'"?{_NUMBER}"?\s*[,;\t]\s*"?\d+[.,]\d')
_LARGEST_SPOKEN = 2100  # a year


def _has_times(row: re.Match[str]) -> bool:
    """A spoken "1 2 three" also starts with two numbers, but times have a point or count many samples."""
    return not row[2].isdecimal() or float(row[2]) > max(float(row[1].replace(",", ".")), _LARGEST_SPOKEN)


def read_labels(path: Path) -> list[str]:
    """The symbols of plain text, or of lines that start with two numbers (TIMIT, HTK, Audacity, xlabel)."""
    lines = list(read_lines(path))
    header = next((index + 1 for index, (_, line) in enumerate(lines[:20]) if line == "#"), 0)  # xlabel's
    rows = {number: _TIMED.fullmatch(line) for number, line in lines[header:] if not line.startswith("#")}
    timed = [row for row in rows.values() if row]
    is_table = sum(bool(_TABULATED.match(line)) for _, line in lines) > 1
    if not (is_table or (2 * len(timed) > len(rows) and (header or any(map(_has_times, timed))))):
        return [symbol for _, line in lines for symbol in line.split()]
    if untimed := [number for number, row in rows.items() if not row]:
        problem = "the file has times, but this line is not 'start end label' with spaces or tabs between."
        raise at(path, untimed[0], f"{problem} Mend or delete it.")
    # HTK may put a score after the label.
    return [symbol for row in timed for symbol in re.sub(r"\s+-\d+\.\d+(\s.*)?$", "", row[3] or "").split()]
