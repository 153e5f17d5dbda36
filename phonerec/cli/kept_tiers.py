"""`align --keep-tiers`: the tiers of a TextGrid or an ELAN transcript, beside the alignment's."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path

from phonerec.base.errors import at, some
from phonerec.cli.formats import Output
from phonerec.io.eaf import NOT_XML, ElanDocument, ElanTier, declared_encoding
from phonerec.io.praat import as_text_form
from phonerec.io.text import exact_text, read_head, unicode_text
from phonerec.io.textgrid import (
    Interval,
    StoredGrid,
    StoredTier,
    Tier,
    gapless,
    is_in_another_form,
    parse_stored,
)
from phonerec.transcripts.elan import ElanReader
from phonerec.transcripts.reader import MOST_TIERED_BYTES
from phonerec.transcripts.tiers import ChosenTiers, NamedTier, names_beside, speaker_of, tiers_read
from phonerec.transcripts.timed_text import TimedText

_INSTANT = 1e-6  # seconds of a point, which ELAN's rounding makes a millisecond
_SHORTEST = 0.001  # seconds in a TextGrid, of an annotation that has no duration
_OVERHANG = 0.01  # seconds of an interval that may be cut off at the edge of a time domain


def tiered_format(path: Path) -> str:
    """`textgrid` or `eaf`, by the content; empty for others, and for a pipe, which cannot be read twice."""
    head = read_head(path) if path.is_file() else b""
    text = unicode_text(head, "ignore").lstrip("\ufeff \t\r\n")
    if is_in_another_form(head) or '"ooTextFile' in text[:30]:
        return "textgrid"
    return "eaf" if text.startswith("<") and "<ANNOTATION_DOCUMENT" in text else ""


def check_has_tiers(path: Path) -> None:
    if path.exists() and not tiered_format(path):
        problem = "is no TextGrid or ELAN file" if path.is_file() else "is a pipe"
        raise at(path, None, f"{problem}, so no tiers can be kept. Give such a file, or drop --keep-tiers.")


def _layers(intervals: Iterable[Interval], least: float) -> list[list[Interval]]:
    """The intervals, in as many tiers as keep them from overlapping. A point lasts `least` seconds."""
    layers: list[list[Interval]] = [[]]
    for start, end, text in sorted(intervals, key=lambda one: one.start):
        start, end = round(start, 6), round(end, 6)
        layer = next((one for one in layers if not one or one[-1].end <= start), None)
        if layer is None:
            layers.append(layer := [])
        layer.append(Interval(start, end if end > start else round(start + least, 6), text))
    return layers


def _shifted(tier: Tier, seconds: float) -> Tier:
    intervals = [Interval(start + seconds, end + seconds, text) for start, end, text in tier.intervals]
    return Tier(tier.name, intervals)


def _named(tier: Tier, speaker: str = "") -> NamedTier:
    return NamedTier(tier.name, [TimedText("", *interval) for interval in tier.intervals], speaker)


def _noted(output: Output, note: str) -> Output:
    return output._replace(notes=[*output.notes, note])


def _warned(output: Output, path: Path, losses: dict[str, list[str]]) -> Output:
    """`losses` has the names of the tiers of which each is true."""
    warnings = [
        f"{path}: {loss} {some([repr(name) for name in dict.fromkeys(names)])}"
        for loss, names in losses.items()
        if names
    ]
    return output._replace(warnings=[*output.warnings, *warnings])


def _repeated(tiers: Sequence[ElanTier | StoredTier]) -> list[str]:
    names = [tier.name for tier in tiers]
    return [name for name in names if names.count(name) > 1]


def _too_early(tiers: Iterable[Tier], origin: float) -> dict[str, list[str]]:
    names = [
        tier.name
        for tier in tiers
        if any(one.text and one.start < origin - _OVERHANG for one in tier.intervals)
    ]
    return {"ELAN has no times before 0, so what lies there is moved to 0 in": names}


def _renamed(output: Output, kept: Sequence[NamedTier], path: Path) -> Output:
    """With names for its tiers that can stand beside those."""
    new = [_named(tier, output.speakers.get(tier.name, "")) for tier in output.grid]
    pairs = list(zip(new, names_beside(kept, new), strict=True))
    if marked := [repr(name) for tier, name in pairs if name != tier.name]:
        output = _noted(output, f"{path}: beside its own tiers, the result has {some(marked)}")
    return output._replace(
        grid=[Tier(name, tier.intervals) for tier, (_, name) in zip(output.grid, pairs, strict=True)],
        speakers={name: tier.speaker for tier, name in pairs},
    )


def _into_textgrid(output: Output, grid: StoredGrid, offset: float, path: Path) -> Output:
    """`offset` is the time in `grid` at which the recording starts."""
    tiers = [_shifted(tier, offset) for tier in output.grid]
    spans = [one for tier in tiers for one in tier.intervals if one.text and one.start < one.end]
    start, end = grid.start, grid.end
    if any(one.start < start - _OVERHANG for one in spans):
        start = min(start, offset)
    if any(one.end > end + _OVERHANG for one in spans):
        end = max(end, round(offset + output.duration, 6))
    if (start, end) != (grid.start, grid.end):
        output = _noted(output, f"{path}: for the new tiers, the result spans {start:g} to {end:g} s")
        grid = grid.extended(start, end)
    return output._replace(grid=tiers, kept=grid)


def _has_bare_marks(tier: StoredTier) -> bool:
    """Whether it has a point without a label, or a boundary with none on either side."""
    texts = [one.text for one in tier.intervals]
    return not all(texts if tier.has_points else map(any, pairwise(texts)))


def _textgrid_as_elan(output: Output, grid: StoredGrid, offset: float, path: Path) -> Output:
    shown = [_shifted(tier.shown(), -offset) for tier in grid.tiers]
    speakers = set(output.speakers.values())
    tiers = [
        ElanTier(name, layer, speaker_of(name) if speaker_of(name) in speakers else "")
        for name, intervals in shown
        for layer in _layers((one for one in intervals if one.text), _INSTANT)
    ]
    document = ElanDocument()
    document.add_tiers(tiers)
    repeated = _repeated(tiers)
    losses = {
        "ELAN has no points, so they last 1 ms in": [tier.name for tier in grid.tiers if tier.has_points],
        "points or boundaries without any label are left out of": [
            tier.name for tier in grid.tiers if _has_bare_marks(tier)
        ],
        "ELAN allows no overlaps in a tier, and no name twice, so it has numbered tiers for": repeated,
        r"XML cannot hold some characters, which become \u000c and so on in": [
            name for name, intervals in shown if NOT_XML.search(name + "".join(one.text for one in intervals))
        ],
    }
    output = _noted(output, f"{path}: for ELAN, its times are rounded to milliseconds of the recording")
    return _warned(output._replace(kept=document), path, losses | _too_early(shown, 0.0))


def _without_participants(output: Output, read: Sequence[NamedTier]) -> Output:
    """In a TextGrid a tier's name says whose it is, so the new tiers follow the names of those `read`."""
    called = {tier.speaker: speaker_of(tier.name) for tier in read if tier.speaker}
    if len({speaker_of(tier.name) for tier in read}) < len(read):  # their names do not tell them apart
        return output
    grid, speakers = [], {}
    for name, intervals in output.grid:
        if (speaker := output.speakers.get(name, "")) in called:
            speaker, kind = called[speaker], name.removeprefix(f"{speaker} - ")
            name = f"{speaker} - {kind}" if speaker else kind
        grid.append(Tier(name, intervals))
        speakers[name] = speaker
    return output._replace(grid=grid, speakers=speakers)


def _elan_as_textgrid(output: Output, reader: ElanReader, recording: Path, path: Path) -> Output:
    layers = [
        (name, layer)
        for name, intervals in reader.subdivided(recording, output.duration)
        for layer in _layers(intervals, _SHORTEST)
    ]
    end = max([round(output.duration, 6), *(layer[-1].end for _, layer in layers if layer)])
    tiers = [StoredTier(name, list(gapless(layer, 0.0, end)), 0.0, end) for name, layer in layers]
    loss = (
        f"{path}: a TextGrid keeps its texts and times, but no participants, dependencies, types or "
        "vocabularies, and parts without times share their parent's evenly. --format eaf keeps everything"
    )
    output = output._replace(kept=StoredGrid(0.0, end, tiers), warnings=[*output.warnings, loss])
    read, kept = tiers_read(reader.tiers(recording)), [_named(Tier(*layer)) for layer in layers]
    names = [tier.name for tier in read]
    is_misread = names != [tier.name for tier in tiers_read(kept)]
    losses = {
        "annotations overlap, so there are several tiers named": _repeated(tiers),
        "to use the TextGrid as a transcript, give --tier with": names if is_misread else [],
    }
    return _warned(_renamed(_without_participants(output, read), kept, path), path, losses)


def _with_textgrid(output: Output, path: Path, form: str, encoding: str) -> Output:
    is_text = not is_in_another_form(read_head(path))
    grid = parse_stored(
        exact_text(path, encoding, MOST_TIERED_BYTES) if is_text else as_text_form(path), path
    )
    offset = ChosenTiers([], [], domain=(grid.start, grid.end)).on_recording(output.duration).offset
    shown = [tier._replace(intervals=[]) if tier.has_points else tier for tier in grid.tiers]  # as it is read
    output = _renamed(output, [_named(_shifted(tier.shown(), -offset)) for tier in shown], path)
    return (_into_textgrid if form == "textgrid" else _textgrid_as_elan)(output, grid, offset, path)


def _with_elan(output: Output, path: Path, recording: Path, form: str, encoding: str) -> Output:
    encoding = encoding or declared_encoding(unicode_text(read_head(path), "ignore"))
    content = exact_text(path, encoding, MOST_TIERED_BYTES).lstrip()
    reader = ElanReader(content, path)
    if form == "textgrid":
        return _elan_as_textgrid(output, reader, recording, path)
    output, origin = _renamed(output, reader.tiers(recording), path), reader.origin(recording)
    output = output._replace(kept=ElanDocument(content, path, origin))
    return _warned(output, path, _too_early(output.grid, origin))


def with_kept_tiers(output: Output, transcript: Path, recording: Path, form: str, encoding: str) -> Output:
    """`output`, to be written in the format `form` into what its transcript already holds."""
    if tiered_format(transcript) == "eaf":
        return _with_elan(output, transcript, recording, form, encoding)
    return _with_textgrid(output, transcript, form, encoding)
