"""Transcripts as tables with times: FAVE's, ELAN's exports, and any whose header names its columns."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

from phonerec.base.errors import at
from phonerec.io.tables import split_cells
from phonerec.transcripts.tiers import NamedTier
from phonerec.transcripts.timed_text import CLOCK, TimedText, checked_times, clock_seconds

_TIME = re.compile(rf"{CLOCK}(?:[eE][-+]?\d\d?)?")  # a spreadsheet may write an exponent
_TIMECODE = re.compile(r"\d\d(:\d\d){3}")  # in a video's frames; ELAN may write it beside other forms
_HEADER_LINES = 3  # a title and the columns' names may come first
_SAMPLE = 50  # rows that show the layout
_HEADINGS = {
    "start": r"(start|begin|onset|tmin|xmin)\b.*",
    "end": r"(end|stop|offset|tmax|xmax)\b.*",
    "text": r"text|transcript|transcription|utterance|sentence|words?|annotation",
    "speaker": r"speaker|participant|name",
    "tier": r"tier",
}
_LEAST_MILLISECONDS = 60  # whole numbers are no seconds if most texts would last longer than this


class Layout(NamedTuple):
    """The columns, counted from 0."""

    delimiter: str
    start: int
    end: int
    text: slice
    speaker: int | None = None
    tier: int | None = None


def _is_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(cell.strip()))


def _by_headings(cells: Sequence[str], delimiter: str) -> Layout | None:
    names = [cell.strip().casefold().replace("_", " ") for cell in cells]
    start, end, text, speaker, tier = (
        next((index for index, name in enumerate(names) if re.fullmatch(pattern, name)), None)
        for pattern in _HEADINGS.values()
    )
    if start is None or end is None or text is None:
        return None
    if tier is None and (speaker, start) == (1, 2):  # FAVE's, with a speaker's code first
        tier = 0
    is_last = not any(names[text + 1 :])  # then it may hold the delimiter
    return Layout(delimiter, start, end, slice(text, None if is_last else text + 1), speaker, tier)


def _is_elans(times: Sequence[str], forms: int) -> bool:
    """Whether the cells are a start, an end and perhaps a duration, each in so many forms."""
    groups = [times[first : first + forms] for first in range(0, len(times), forms)]
    if not all(
        _is_time(one[0]) and all(_is_time(x) or _TIMECODE.fullmatch(x) for x in one) for one in groups
    ):
        return False
    values = [[clock_seconds(cell.strip()) for cell in group if _is_time(cell)] for group in groups]
    agree = all(min(abs(x - one[0]), abs(x / 1000 - one[0])) < 0.002 for one in values for x in one)
    start, end, *duration = (one[0] for one in values)
    return agree and all(abs(end - start - one) < 0.002 for one in duration)


def _by_content(rows: Sequence[Sequence[str]], delimiter: str) -> Layout | None:
    """A tier or a speaker's code, perhaps a name, the times, and the text."""
    for first in (2, 1) if delimiter == "\t" else (2,):
        timed = [
            row
            for row in rows
            if len(row) > first + 2 and _is_time(row[first]) and _is_time(row[first + 1])
            if not _is_time(row[first - 1])
            # A list like "1, 2, 3, 4, go" has numbers there too, but also as its name, and it has spaces.
            if delimiter == "\t" or not any(cell.startswith(" ") for cell in row[1:4])
        ]
        if not any(row in timed for row in rows[: _HEADER_LINES + 1]):
            continue
        speaker = 1 if first == 2 else None
        for forms, groups in ((forms, groups) for forms in (4, 3, 2, 1) for groups in (3, 2)):
            text = first + forms * groups
            if all(len(row) > text and _is_elans(row[first:text], forms) for row in timed):
                columns = slice(text, None if text == first + 2 else text + 1)  # ELAN may add the file's name
                return Layout(delimiter, first, first + forms, columns, speaker, 0)
    return None


def table_layout(content: str) -> Layout | None:
    """None if the text is no such table."""
    lines = [line for line in content[:20_000].split("\n") if line.strip(" \t,;")][:_SAMPLE]
    for delimiter in "\t;,":
        rows = [split_cells(line, delimiter) for line in lines]
        for index, row in enumerate(rows[:_HEADER_LINES]):
            layout = _by_headings(row, delimiter)
            if layout and any(
                re.search(r"\d", "".join(one[layout.start :][:1])) for one in rows[index + 1 :]
            ):
                return layout
        if layout := _by_content(rows, delimiter):
            return layout
    return None


def read_table(content: str, path: Path, layout: Layout) -> list[NamedTier]:
    """A tier for each pair of a tier's name and a speaker."""
    rows: list[tuple[str, TimedText]] = []
    for number, line in enumerate(content.split("\n"), 1):
        cells = split_cells(line, layout.delimiter)
        start, end, speaker, tier = (
            "" if column is None else "".join(cells[column : column + 1]).strip()
            for column in (layout.start, layout.end, layout.speaker, layout.tier)
        )
        if not (_is_time(start) and _is_time(end)):
            if not "".join(cells).strip() or not (rows or re.search(r"\d", start + end)):
                continue
            problem = f"expected a start and an end in the columns {layout.start + 1} and {layout.end + 1}."
            if layout[1:4] == (2, 3, slice(4, None)):
                problem = "expected a speaker's code, a name, the start and the end in seconds, and the text."
            raise at(path, number, f"{problem} Mend or delete the line.")
        times = checked_times(clock_seconds(start), clock_seconds(end), path, number)
        text = layout.delimiter.join(cells[layout.text]).rstrip(layout.delimiter)
        rows.append((tier, TimedText(speaker, *times, text, number, max(line.rfind(text[:20]), 0) + 1)))
    durations = [(text.end or 0) - text.start for _, text in rows]
    are_whole = all(text.start % 1 == (text.end or 0) % 1 == 0 for _, text in rows)
    scale = 1000 if rows and are_whole and median(durations) > _LEAST_MILLISECONDS else 1
    tiers = defaultdict(list)
    for tier, timed in rows:
        tiers[tier, timed.speaker].append(
            timed._replace(start=timed.start / scale, end=(timed.end or 0) / scale)
        )
    return [NamedTier(name, texts, speaker) for (name, speaker), texts in tiers.items()]
