"""Landmark files: CTM-like text, or a tier of a TextGrid."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at, some
from phonerec.io import ledger
from phonerec.io.tables import parse_number
from phonerec.io.text import read_lines
from phonerec.io.textgrid import read_textgrid

_LATEST = 1e6  # seconds
_CTM_FORM = "Write 'utterance 1 start duration class', in seconds, and if you like a confidence."


class Mark(NamedTuple):
    """A landmark as a file gives it."""

    key: str  # an utterance id, or the stem of an audio file
    start: float  # seconds
    end: float
    name: str  # of its phonetic class
    confidence: float  # from 0 to 1
    origin: str  # a file, and its line or interval


def _confidence(fields: list[str], origin: str) -> float:
    """The confidence in the fields that follow the class; 1 if there are none."""
    confidence = parse_number(fields[0]) if fields else 1.0
    if len(fields) > 1 or not 0 <= confidence <= 1:
        problem = f"'{' '.join(fields)}' follows the class. Give a confidence from 0 to 1, or none."
        raise at(origin, None, problem)
    return confidence


def _ctm_marks(path: Path) -> Iterator[Mark]:
    for number, line in read_lines(path):
        if line.startswith((";;", "#")):
            continue
        fields = line.split()
        start, duration = map(parse_number, fields[2:4]) if len(fields) > 4 else (math.nan, math.nan)
        if not (0 <= start <= _LATEST and 0 <= duration <= _LATEST):
            raise at(path, number, f"cannot read '{line[:80]}'. {_CTM_FORM}")
        origin = f"{path}:{number}"
        yield Mark(fields[0], start, start + duration, fields[4], _confidence(fields[5:], origin), origin)


def _textgrid_marks(path: Path, name: str) -> Iterator[Mark]:
    tiers = read_textgrid(path, points=True)
    chosen = [tier for tier in tiers if tier.name.strip().casefold() == name.casefold()]
    if not chosen:
        names = some([tier.name for tier in tiers]) or "none"
        raise at(path, None, f"has no tier '{name}'. Name it so, or set --landmark-tier. Its tiers: {names}")
    for start, end, text in (interval for tier in chosen for interval in tier.intervals):
        if fields := text.split():
            origin = f"{path}: at {start:g} s"
            yield Mark(path.stem, start, end, fields[0], _confidence(fields[1:], origin), origin)


def read_marks(path: Path, tier: str) -> Iterator[Mark]:
    """The landmarks of a file, or of every .ctm and .TextGrid below a folder. `tier` is the TextGrids'."""
    files = [path]
    if ledger.note_read(path).is_dir():
        files = [file for file in ledger.visible_files(path) if file.suffix.lower() in (".ctm", ".textgrid")]
        if not files:
            raise at(path, None, "holds no .ctm or .TextGrid file. Check --landmarks.")
    for file in files:
        is_textgrid = file.suffix.lower() == ".textgrid" and file.exists()
        yield from _textgrid_marks(file, tier) if is_textgrid else _ctm_marks(file)
