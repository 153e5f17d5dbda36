"""Praat's TextGrids. The long and the short text form are the same values, with or without their names."""

import re
from collections.abc import Iterable, Iterator, Sequence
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
_SLIVER = 9e-7  # seconds: what rounding to microseconds may leave at the edge of a time domain


class Interval(NamedTuple):
    start: float  # seconds
    end: float
    text: str


class Tier(NamedTuple):
    name: str
    intervals: list[Interval]


class StoredTier(NamedTuple):
    """A tier as its file has it: with its empty intervals, its trigraphs, and a time domain of its own."""

    name: str
    intervals: list[Interval]  # a point is one without duration
    start: float
    end: float
    has_points: bool = False
    offsets: Sequence[int] = ()  # in the file, of each interval's text

    def shown(self) -> Tier:
        """As Praat shows it."""
        name, *texts = with_symbols([self.name, *(interval.text for interval in self.intervals)])
        return Tier(name, [Interval(*one[:2], text) for one, text in zip(self.intervals, texts, strict=True)])


class StoredGrid(NamedTuple):
    start: float  # of its time domain, in seconds
    end: float
    tiers: list[StoredTier]

    def extended(self, start: float, end: float) -> "StoredGrid":
        """To a wider time domain. As in Praat, an interval tier gains an empty interval there."""
        tiers = [
            tier._replace(
                intervals=tier.intervals if tier.has_points else list(gapless(tier.intervals, start, end)),
                start=start,
                end=end,
            )
            for tier in self.tiers
        ]
        return StoredGrid(start, end, tiers)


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


def parse_stored(content: str, path: Path) -> StoredGrid:
    """All that the text form holds."""
    values = _Values(content, path)
    if not values.text().startswith("ooTextFile") or values.text() != "TextGrid":
        raise values.error("this is no TextGrid")
    start, end = values.time_range()
    tiers = []
    for _ in range(values.num_tiers()):
        has_points = values.text() != "IntervalTier"
        name, domain, size = values.text(), values.time_range(), int(values.number())
        pairs = sorted(values.point() if has_points else values.interval() for _ in range(size))
        intervals, offsets = [interval for interval, _ in pairs], [offset for _, offset in pairs]
        tiers.append(StoredTier(name, intervals, *domain, has_points, offsets))
    return StoredGrid(start, end, tiers)


def parse_textgrid(content: str, path: Path, *, points: bool = False) -> TextGrid:
    """As `read_textgrid`, from the text form."""
    start, end, tiers = parse_stored(content, path)
    wanted = (tier for tier in tiers if points or not tier.has_points)
    return TextGrid(start, end, [(tier.shown(), list(tier.offsets)) for tier in wanted])


def disjoint(intervals: Iterable[Interval], start: float, end: float) -> Iterator[Interval]:
    """The labelled intervals in order, each cut to that time domain and to the end of the one before."""
    reached = start
    for interval in sorted(intervals):
        first, last = round(interval.start, 6), round(interval.end, 6)
        first, last = reached if first < reached + _SLIVER else first, end if last > end - _SLIVER else last
        if first + _SLIVER < last and interval.text:
            yield Interval(first, last, interval.text)
            reached = last


def gapless(intervals: Iterable[Interval], start: float, end: float) -> Iterator[Interval]:
    """Intervals that are in order, with empty ones in their gaps, as Praat wants them."""
    reached = start
    for interval in intervals:
        if interval.start > reached:
            yield Interval(reached, interval.start, "")
        yield interval
        reached = interval.end
    if reached < end:
        yield Interval(reached, end, "")


def _quoted(text: str) -> str:
    return '"{}"'.format(text.replace('"', '""'))


def _tier_lines(tier: StoredTier) -> Iterator[str]:
    kind, items = ("TextTier", "points") if tier.has_points else ("IntervalTier", "intervals")
    yield f'        class = "{kind}"'
    yield f"        name = {_quoted(tier.name)}"
    yield f"        xmin = {tier.start or 0}"
    yield f"        xmax = {tier.end}"
    yield f"        {items}: size = {len(tier.intervals)}"
    for index, (start, end, text) in enumerate(tier.intervals, 1):
        yield f"        {items} [{index}]:"
        if tier.has_points:
            yield f"            number = {start}"
            yield f"            mark = {_quoted(text)}"
        else:
            yield f"            xmin = {start}"
            yield f"            xmax = {end}"
            yield f"            text = {_quoted(text)}"


def textgrid_lines(duration: float, tiers: Sequence[Tier], kept: StoredGrid | None = None) -> Iterator[str]:
    """The lines of a TextGrid in the long text form: one of `duration` seconds, or `kept` with more tiers."""
    start, end, stored = kept or StoredGrid(0.0, max(round(duration, 6), 0.01), [])
    stored = stored + [
        StoredTier(name, list(gapless(disjoint(intervals, start, end), start, end)), start, end)
        for name, intervals in tiers
    ]
    yield from ('File type = "ooTextFile"', 'Object class = "TextGrid"', "")
    yield from (
        f"xmin = {start or 0}",
        f"xmax = {end}",
        "tiers? <exists>",
        f"size = {len(stored)}",
        "item []:",
    )
    for number, tier in enumerate(stored, 1):
        yield f"    item [{number}]:"
        yield from _tier_lines(tier)
