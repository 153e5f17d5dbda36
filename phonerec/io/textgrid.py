"""Praat's TextGrids. The long and the short text form are the same values, with or without their names."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at
from phonerec.io.text import read_text

_VALUE = re.compile(
    r'"((?:[^"]|"")*+)"|\[[^\]\n]*\]|![^\n]*|(?<![^\s=])([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)(?!\S)'
)


class Interval(NamedTuple):
    start: float
    end: float
    text: str


class Tier(NamedTuple):
    name: str
    intervals: list[Interval]


def read_textgrid(path: Path, *, points: bool = False) -> list[Tier]:
    """The interval tiers. With `points` also the point tiers, as intervals without duration."""
    with path.open("rb") as stream:
        if stream.read(12) == b"ooBinaryFile":
            raise at(path, None, "is a binary TextGrid. In Praat, use 'Save as text file'.")
    content = read_text(path)
    values: Iterator[re.Match[str]] = (match for match in _VALUE.finditer(content) if match.lastindex)
    position = 0

    def refuse(problem: str) -> Exception:
        return at(
            path, content.count("\n", 0, position) + 1, f"{problem}. Save the TextGrid again from Praat."
        )

    def take(kind: int, what: str) -> str:
        nonlocal position
        match = next(values, None)
        position = match.start() if match else len(content.rstrip())
        if not match or match.lastindex != kind:
            raise refuse(f"expected {what}" if match else "the file is cut short")
        return match[kind]

    def text() -> str:
        return take(1, "text in quotes").replace('""', '"')

    def number() -> float:
        if abs(value := float(take(2, "a number"))) > 1e9:
            raise refuse(f"{value:g} is too large")
        return value

    if not text().startswith("ooTextFile") or text() != "TextGrid":
        raise refuse("this is no TextGrid")
    number(), number()
    tiers = []
    for _ in range(0 if "<absent>" in content[: position + 80] else int(number())):
        kind, name = text(), text()
        number(), number()
        intervals = []
        for _ in range(int(number())):
            if kind == "IntervalTier":
                intervals.append(Interval(number(), number(), text()))
                if intervals[-1].end < intervals[-1].start:
                    raise refuse("an interval ends before it starts")
            else:
                intervals.append(Interval(time := number(), time, text()))
        if kind == "IntervalTier" or points:
            tiers.append(Tier(name, sorted(intervals)))
    return tiers


def _gapless(intervals: Sequence[Interval], duration: float) -> Iterator[Interval]:
    """As Praat wants them: from 0 to the end, none empty, and each starting where the last one ends."""
    reached = 0.0
    for interval in sorted(intervals):
        start, end = max(round(interval.start, 6), reached), min(round(interval.end, 6), duration)
        if start < end and interval.text:
            if start > reached:
                yield Interval(reached, start, "")
            yield Interval(start, reached := end, interval.text)
    if reached < duration:
        yield Interval(reached, duration, "")


def textgrid_lines(duration: float, tiers: Sequence[Tier]) -> Iterator[str]:
    """The long text form."""

    def quoted(text: str) -> str:
        return '"{}"'.format(text.replace('"', '""'))

    duration = max(round(duration, 6), 0.01)
    yield from ('File type = "ooTextFile"', 'Object class = "TextGrid"', "", "xmin = 0", f"xmax = {duration}")
    yield from ("tiers? <exists>", f"size = {len(tiers)}", "item []:")
    for number, tier in enumerate(tiers, 1):
        intervals = list(_gapless(tier.intervals, duration))
        yield f"    item [{number}]:"
        head = 'class = "IntervalTier"', f"name = {quoted(tier.name)}", "xmin = 0", f"xmax = {duration}"
        yield from (f"        {line}" for line in (*head, f"intervals: size = {len(intervals)}"))
        for index, (start, end, text) in enumerate(intervals, 1):
            yield f"        intervals [{index}]:"
            yield from (
                f"            {line}"
                for line in (f"xmin = {start}", f"xmax = {end}", f"text = {quoted(text)}")
            )
