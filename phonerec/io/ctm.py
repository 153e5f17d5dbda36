"""NIST's CTM: time-marked symbols."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io.atomic import write_lines
from phonerec.io.tables import parse_number
from phonerec.io.text import read_lines

PhoneTime = tuple[float, float, str]  # start and end in seconds, and the phone

_DIGITS = 4  # of a phone's times
_ROUNDING = 0.0101  # seconds by which phones may overlap, since Kaldi writes two digits


def ctm_line(
    key: str, start: float, end: float, symbol: str, confidence: float | None = None, digits: int = 3
) -> str:
    """'key 1 start duration symbol', and the confidence if there is one. Times are in seconds."""
    line = f"{key} 1 {start:.{digits}f} {end - start:.{digits}f} {symbol}"
    return line if confidence is None else f"{line} {confidence:.3f}"


def _rows(path: Path) -> Iterator[tuple[int, str, PhoneTime]]:
    """Each line's number, key, and timed symbol."""
    for number, line in read_lines(path):
        if line.startswith(";;"):
            continue
        fields = line.split()
        start, duration = map(parse_number, fields[2:4]) if len(fields) in (5, 6) else (math.nan, math.nan)
        if not (0 <= start < math.inf and 0 <= duration < math.inf):
            raise at(path, number, "expected 'utterance 1 start duration phone', in seconds. Mend the line.")
        yield number, fields[0], (start, round(start + duration, 6), fields[4])


def first_out_of_order(times: Sequence[PhoneTime]) -> int | None:
    """The index of the first phone that starts before the last has ended, or that ends before it starts."""
    latest = 0.0
    for index, (start, end, _) in enumerate(times):
        if not max(latest - _ROUNDING, 0) <= start <= end < math.inf:
            return index
        latest = end
    return None


def read_phone_times(path: Path, keys: Collection[str]) -> dict[str, list[PhoneTime]]:
    """A data folder's phones.ctm, in the order of time. `keys` are the folder's utterances."""
    rows: dict[str, list[tuple[PhoneTime, int]]] = {}
    for number, key, time in _rows(path):
        if key not in keys:
            problem = f"utt2spk lacks '{key}'. Start each line with an utterance's id"
            raise at(path, number, f"{problem}, or run utils/fix_data_dir.py to drop such lines.")
        rows.setdefault(key, []).append((time, number))
    times = {}
    for key in sorted(rows):
        ordered = sorted(rows[key], key=lambda row: row[0][:2])
        times[key] = [time for time, _ in ordered]
        if (index := first_out_of_order(times[key])) is not None:
            problem = f"the phone overlaps that of line {ordered[index - 1][1]}. Mend their times."
            raise at(path, ordered[index][1], problem)
    return times


def write_phone_times(path: Path, times: Mapping[str, Sequence[PhoneTime]]) -> None:
    lines = (
        ctm_line(key, round(start, _DIGITS), round(end, _DIGITS), phone, digits=_DIGITS)
        for key in sorted(times)
        for start, end, phone in times[key]
    )
    write_lines(path, lines)
