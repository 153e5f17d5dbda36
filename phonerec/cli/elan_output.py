"""A command's result as an ELAN file."""

from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path

from phonerec.cli.formats import Output
from phonerec.cli.recordings import STDIN, Recording
from phonerec.io.eaf import ElanDocument, ElanTier
from phonerec.io.textgrid import Interval, disjoint
from phonerec.transcripts.tiers import are_words_and_phones


def _includes(outer: Sequence[Interval], inner: Sequence[Interval]) -> bool:
    starts = [one.start for one in outer]
    return all((n := bisect_right(starts, one.start)) and one.end <= outer[n - 1].end for one in inner)


def _tiers(output: Output) -> list[ElanTier]:
    """Those of a TextGrid. Phones depend on their words, unless one lies outside them, which ELAN forbids."""
    tiers: list[ElanTier] = []
    for index, (name, intervals) in enumerate(output.grid):
        intervals = list(disjoint(intervals, 0.0, output.duration))
        follows_words = tiers and are_words_and_phones(tiers[-1].name, name)
        parent = index - 1 if follows_words and _includes(tiers[-1].intervals, intervals) else None
        tiers.append(ElanTier(name, intervals, output.speakers.get(name, ""), parent))
    return tiers


def eaf_lines(output: Output, recording: Recording, folder: Path) -> list[str]:
    """Of a file in `folder`."""
    document = output.kept if isinstance(output.kept, ElanDocument) else ElanDocument()
    document.add_tiers(_tiers(output))
    is_stream = recording.path == STDIN or not recording.path.is_file()
    document.link(None if is_stream else recording.path, folder)
    return document.lines()
