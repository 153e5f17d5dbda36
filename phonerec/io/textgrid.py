"""Praat's TextGrids. The long and the short text form are the same values, with or without their names."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import InputError, at
from phonerec.io.praat import as_text_form, with_symbols
from phonerec.io.text import read_head, read_text

_VALUE = re.compile(
    r'"((?:[^"]|"")*+)"'  # text, in which a quote is doubled
    r"|\[[^\]\[\n]*+\]|![^\n]*"  # an index in brackets, or a comment: skipped
    r"|(?<![^\s=])([-+]?\d++\.?\d*+(?:[eE][-+]?\d++)?)(?!\S)"  # a number that stands alone
)
_TEXT, _NUMBER = 1, 2  # the groups of _VALUE


class Interval(NamedTuple):
    start: float  # seconds
    end: float
    text: str


class Tier(NamedTuple):
    name: str
    intervals: list[Interval]


class _Values:
    """The texts and numbers of a TextGrid, read in turn."""

    def __init__(self, content: str, path: Path) -> None:
        self._path = path
        self._content = content
        self._matches = (match for match in _VALUE.finditer(self._content) if match.lastindex)
        self._position = 0  # of the last value read

    def error(self, problem: str) -> InputError:
        line = self._content.count("\n", 0, self._position) + 1
        return at(self._path, line, f"{problem}. Save the TextGrid again from Praat.")

    def _take(self, group: int, description: str) -> str:
        match = next(self._matches, None)
        if not match:
            self._position = len(self._content.rstrip())
            raise self.error("the file is cut short")
        self._position = match.start()
        if match.lastindex != group:
            raise self.error(f"expected {description}")
        return match[group]

    def text(self) -> str:
        return self._take(_TEXT, "text in quotes").replace('""', '"')

    def number(self) -> float:
        value = float(self._take(_NUMBER, "a number"))
        if abs(value) > 1e9:
            raise self.error(f"{value:g} is too large")
        return value

    def time_range(self) -> tuple[float, float]:
        return self.number(), self.number()

    def num_tiers(self) -> int:
        """The count that follows the header; a TextGrid without tiers has <absent> there."""
        if "<absent>" in self._content[: self._position + 80]:
            return 0
        return int(self.number())

    def interval(self) -> tuple[Interval, int]:
        """With the offset of its text, as for a point."""
        interval = Interval(self.number(), self.number(), self.text())
        if interval.end < interval.start:
            raise self.error("an interval ends before it starts")
        return interval, self._position + 1

    def point(self) -> tuple[Interval, int]:
        time = self.number()
        return Interval(time, time, self.text()), self._position + 1


class TextGrid(NamedTuple):
    start: float  # of its time domain, in seconds
    end: float
    tiers: list[tuple[Tier, list[int]]]  # each with the offset in the file of each interval's text


def is_in_another_form(head: bytes) -> bool:
    """Whether a file starts as a binary or a chronological TextGrid."""
    return bool(re.match(rb'ooBinaryFile|.{0,3}"Praat chronological', head.replace(b"\0", b""), re.S))


def read_textgrid(path: Path, *, points: bool = False) -> list[Tier]:
    """The interval tiers. With `points` also the point tiers, as intervals without duration."""
    content = as_text_form(path) if is_in_another_form(read_head(path)) else read_text(path)
    return [tier for tier, _ in parse_textgrid(content, path, points=points).tiers]


def parse_textgrid(content: str, path: Path, *, points: bool = False) -> TextGrid:
    """As `read_textgrid`, from the text form."""
    values = _Values(content, path)
    if not values.text().startswith("ooTextFile") or values.text() != "TextGrid":
        raise values.error("this is no TextGrid")
    start, end = values.time_range()
    tiers = []
    for _ in range(values.num_tiers()):
        has_intervals = values.text() == "IntervalTier"
        name = values.text()
        values.time_range()
        size = int(values.number())
        pairs = sorted(values.interval() if has_intervals else values.point() for _ in range(size))
        if has_intervals or points:
            name, *texts = with_symbols([name, *(interval.text for interval, _ in pairs)])
            intervals = [Interval(*one[:2], text) for (one, _), text in zip(pairs, texts, strict=True)]
            tiers.append((Tier(name, intervals), [offset for _, offset in pairs]))
    return TextGrid(start, end, tiers)


def _gapless(intervals: Sequence[Interval], duration: float) -> Iterator[Interval]:
    """The intervals as Praat wants them: from 0 to the end, each with a duration, and without gaps."""
    reached = 0.0
    for interval in sorted(intervals):
        start = max(round(interval.start, 6), reached)
        end = min(round(interval.end, 6), duration)
        if start < end and interval.text:
            if start > reached:
                yield Interval(reached, start, "")
            yield Interval(start, end, interval.text)
            reached = end
    if reached < duration:
        yield Interval(reached, duration, "")


def textgrid_lines(duration: float, tiers: Sequence[Tier]) -> Iterator[str]:
    """The lines of a TextGrid of `duration` seconds, in the long text form."""

    def quoted(text: str) -> str:
        return '"{}"'.format(text.replace('"', '""'))

    duration = max(round(duration, 6), 0.01)
    yield from ('File type = "ooTextFile"', 'Object class = "TextGrid"', "", "xmin = 0", f"xmax = {duration}")
    yield from ("tiers? <exists>", f"size = {len(tiers)}", "item []:")
    for number, tier in enumerate(tiers, 1):
        intervals = list(_gapless(tier.intervals, duration))
        yield f"    item [{number}]:"
        yield '        class = "IntervalTier"'
        yield f"        name = {quoted(tier.name)}"
        yield "        xmin = 0"
        yield f"        xmax = {duration}"
        yield f"        intervals: size = {len(intervals)}"
        for index, (start, end, text) in enumerate(intervals, 1):
            yield f"        intervals [{index}]:"
            yield f"            xmin = {start}"
            yield f"            xmax = {end}"
            yield f"            text = {quoted(text)}"
