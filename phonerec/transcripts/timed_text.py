"""What every reader of transcripts gives."""

import re
from bisect import bisect_right
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at

# Seconds, with a point or a comma, after any hours and minutes.
CLOCK = r"(?:\d{1,4}:){0,2}\d{1,9}(?:[.,]\d{0,20})?"


class TimedText(NamedTuple):
    """What one speaker says in a stretch of a recording."""

    speaker: str  # empty if the transcript names none
    start: float  # seconds
    end: float | None  # None for the end of the recording
    text: str
    line: int = 1  # where the text starts in its file, both counted from 1
    column: int = 1
    asides: tuple[tuple[int, int, str], ...] = ()  # words that another puts in: offsets into `text`, and who

    @property
    def is_timed(self) -> bool:
        return self.start > 0 or self.end is not None


class Places:
    """The line and the column of any offset into a text, which itself starts at `line` and `column`."""

    def __init__(self, text: str, line: int = 1, column: int = 1) -> None:
        self._line = line
        self._starts = [1 - column, *(match.end() for match in re.finditer("\n", text))]

    def __call__(self, offset: int) -> tuple[int, int]:
        index = bisect_right(self._starts, offset) - 1
        return self._line + index, offset - self._starts[index] + 1


def clock_seconds(clock: str) -> float:
    """The value of a match of `CLOCK`."""
    seconds = 0.0
    for field in clock.replace(",", ".").split(":"):
        seconds = 60 * seconds + float(field)
    return seconds


def checked_times(
    start: float, end: float, path: Path, line: int | None, name: str = "row"
) -> tuple[float, float]:
    if not 0 <= start <= end < 1e9:
        raise at(path, line, f"the {name} ends before it starts, or a time is impossible. Mend its times.")
    return start, end


def blanked(match: re.Match[str]) -> str:
    """Spaces in the place of markup, so that the words keep their columns."""
    return re.sub(".", " ", match[0])
