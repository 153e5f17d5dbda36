"""NIST's RTTM: who spoke when."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at
from phonerec.io.atomic import write_lines
from phonerec.io.tables import parse_number
from phonerec.io.text import read_lines

_OTHER_TYPES = {
    *("SPKR-INFO", "SEGMENT", "NOSCORE", "NO_RT_METADATA", "LEXEME", "NON-LEX", "NON-SPEECH"),
    *("FILLER", "EDIT", "IP", "SU", "CB", "A/P"),
}


class Turn(NamedTuple):
    """A stretch of one speaker's speech, in seconds."""

    start: float
    end: float
    speaker: str


def read_rttm(path: Path, recordings: Sequence[str]) -> dict[str, list[Turn]]:
    """The turns of each of `recordings`, from the SPEAKER lines."""
    turns: dict[str, list[Turn]] = {name: [] for name in recordings}
    for number, line in read_lines(path):
        fields = line.split()
        if line.startswith((";;", "#")) or fields[0].upper() in _OTHER_TYPES:
            continue
        start, duration = map(parse_number, fields[3:5]) if len(fields) > 4 else (math.nan, math.nan)
        has_times = 0 <= start < 1e6 and 0 <= duration < 1e6
        if fields[0].upper() != "SPEAKER" or len(fields) < 8 or not has_times:
            form = "SPEAKER recording 1 start duration <NA> <NA> speaker <NA> <NA>"
            raise at(path, number, f"cannot read '{line[:80]}'. Write '{form}', in seconds.")
        recording, speaker = fields[1], fields[7]
        if recording not in turns:
            problem = f"wav.scp lacks the recording '{recording}'. Add it, or take this line out."
            raise at(path, number, problem)
        turns[recording].append(Turn(start, start + duration, speaker))
    return turns


def rttm_line(recording: str, turn: Turn) -> str:
    start, end, speaker = turn
    return f"SPEAKER {recording} 1 {start:.3f} {end - start:.3f} <NA> <NA> {speaker} <NA> <NA>"


def write_rttm(path: Path, turns: Mapping[str, Sequence[Turn]]) -> None:
    write_lines(path, (rttm_line(name, turn) for name in sorted(turns) for turn in turns[name]))
