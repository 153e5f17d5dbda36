"""ELAN's annotation files (.eaf), which are XML."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path, PureWindowsPath
from typing import NamedTuple
from urllib.parse import unquote
from xml.parsers import expat

from phonerec.base.errors import InputError, at
from phonerec.io.audio import VIDEO_SUFFIXES
from phonerec.io.eaf import OWN_TYPE
from phonerec.io.textgrid import Interval, Tier
from phonerec.transcripts.tiers import NamedTier
from phonerec.transcripts.timed_text import TimedText

_DEEPEST = 20  # levels of dependent tiers
_POINT = 0.0015  # seconds; ELAN has no points, so they are written as its shortest annotations

_Slots = Mapping[str, float | None]  # seconds, in the file's order; None if not aligned
_Span = tuple[float, float]


@dataclass(eq=False)
class _Annotation:
    attributes: dict[str, str]
    place: tuple[int, int]
    pieces: list[str] = field(default_factory=list)  # of its text


class _Media(NamedTuple):
    file: Path  # its name alone
    origin: float  # the second of that file at which the annotations' time is 0


def _folded(name: str) -> Path:
    return Path(unicodedata.normalize("NFC", name).casefold())


def _along(slot: str, links: Mapping[str, str], times: _Slots) -> float | None:
    """The first known time from `slot` on, where `links` lead from each slot to the next."""
    for _ in range(len(links)):
        if times[slot] is not None or slot not in links:
            break
        slot = links[slot]
    return times[slot]


def _carried(times: Iterable[float | None]) -> list[float | None]:
    """Each unknown time becomes the last known one before it."""
    known: float | None = None
    return [known := known if time is None else time for time in times]


def _shares(span: _Span, count: int) -> list[_Span]:
    start, end = span
    return list(pairwise([*(start + (end - start) * index / count for index in range(count)), end]))


class ElanReader:
    def __init__(self, content: str, path: Path) -> None:
        self._path = path
        self._slots: dict[str, float | None] = {}
        self._tiers: list[tuple[dict[str, str], list[_Annotation]]] = []
        self._annotations: dict[str, _Annotation] = {}
        self._open: _Annotation | None = None  # whose text is being read
        self._latest: _Annotation | None = None
        self._media: list[_Media] = []
        self._parser = parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        try:
            parser.Parse(content, True)
        except expat.ExpatError as error:
            raise self._error(error.lineno, f"is damaged XML ({expat.ErrorString(error.code)})") from None

    def _error(self, line: int, problem: str) -> InputError:
        return at(self._path, line, f"{problem}. Save the file again from ELAN.")

    def _refuse_doctype(self, *_: object) -> None:
        raise self._error(self._parser.CurrentLineNumber, "has a DOCTYPE, and XML entities are never read")

    def _seconds(self, milliseconds: str) -> float:
        if not milliseconds.strip().isdecimal() or len(milliseconds) > 12:
            raise self._error(self._parser.CurrentLineNumber, f"'{milliseconds[:20]}' is no time")
        return int(milliseconds) / 1000

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        place = self._parser.CurrentLineNumber, self._parser.CurrentColumnNumber + 1
        if name == "MEDIA_DESCRIPTOR":
            url = attributes.get("MEDIA_URL") or attributes.get("RELATIVE_MEDIA_URL", "")
            origin = self._seconds(attributes.get("TIME_ORIGIN", "0"))
            self._media.append(_Media(_folded(PureWindowsPath(unquote(url)).name), origin))
        elif name == "TIME_SLOT":
            value = attributes.get("TIME_VALUE")
            self._slots[attributes.get("TIME_SLOT_ID", "")] = self._seconds(value) if value else None
        elif name == "TIER":
            self._tiers.append((attributes, []))
        elif name in ("ALIGNABLE_ANNOTATION", "REF_ANNOTATION") and self._tiers:
            self._latest = self._annotations[attributes.get("ANNOTATION_ID", "")] = _Annotation(
                attributes, place
            )
            self._tiers[-1][1].append(self._latest)
        elif name == "ANNOTATION_VALUE" and self._latest:
            self._open = self._latest
            self._open.place = place[0], place[1] + len("<ANNOTATION_VALUE>")

    def _end(self, _: str) -> None:
        self._open = None

    def _text(self, piece: str) -> None:
        if self._open:
            self._open.pieces.append(piece)

    def _slot_names(self, annotation: _Annotation) -> tuple[str, str]:
        """Its own slots, or those of the annotation that it refers to."""
        attributes = annotation.attributes
        for _ in range(_DEEPEST):
            if parent := self._annotations.get(attributes.get("ANNOTATION_REF", "\0")):
                attributes = parent.attributes
            else:
                break
        first, last = attributes.get("TIME_SLOT_REF1", "\0"), attributes.get("TIME_SLOT_REF2", "\0")
        if first not in self._slots or last not in self._slots:
            raise self._error(annotation.place[0], "an annotation has no times")
        return first, last

    def origin(self, recording: Path) -> float:
        """That of the recording: of the file with its name, or else with its stem, or of its kind."""
        name = _folded(recording.name)

        def likeness(one: _Media) -> tuple[bool, ...]:
            is_same_kind = (one.file.suffix in VIDEO_SUFFIXES) == (name.suffix in VIDEO_SUFFIXES)
            return one.file.stem == name.stem, one.file.suffix == name.suffix, is_same_kind

        return max(self._media, key=likeness).origin if self._media else 0.0

    @cached_property
    def _neighbours(self) -> tuple[_Slots, _Slots]:
        """The known times before and after each slot. Those that `align` has put between do not count."""
        added = {
            slot
            for attributes, annotations in self._tiers
            if attributes.get("LINGUISTIC_TYPE_REF", "").startswith(OWN_TYPE)
            for annotation in annotations
            for slot in self._slot_names(annotation)
        }
        times = [None if slot in added else time for slot, time in self._slots.items()]
        return (
            dict(zip(self._slots, _carried(times), strict=True)),
            dict(zip(reversed(self._slots), _carried(reversed(times)), strict=True)),
        )

    def _times(
        self, annotations: Sequence[_Annotation], slots: _Slots
    ) -> Iterator[tuple[float, float | None]]:
        """Of one tier. A slot without a time gets that of the nearest one along it, or else in the file."""
        pairs = list(map(self._slot_names, annotations))
        forward, back = dict(pairs), {last: first for first, last in pairs}
        for annotation, (first, last) in zip(annotations, pairs, strict=True):
            start, end = _along(first, back, slots), _along(last, forward, slots)
            if start is not None and end is not None and end < start:
                raise self._error(annotation.place[0], "an annotation ends before it starts")
            if start is None:
                start = min(self._neighbours[0][first] or 0.0, math.inf if end is None else end)
            if end is None and (self._neighbours[1][last] or 0.0) > start:
                end = self._neighbours[1][last]
            yield start, end

    def tiers(self, recording: Path) -> list[NamedTier]:
        """The parts of an annotation that have no times of their own each get all of its.

        A tier whose annotations only mark points is given empty, since nothing can be said in them.
        """
        offset, tiers = self.origin(recording), []
        for attributes, annotations in self._tiers:
            texts = [
                TimedText(
                    "", start + offset, None if end is None else end + offset, "".join(one.pieces), *one.place
                )
                for one, (start, end) in zip(annotations, self._times(annotations, self._slots), strict=True)
            ]
            if all(one.end is not None and 0 < one.end - one.start < _POINT for one in texts):
                texts = []
            speaker = attributes.get("PARTICIPANT", "").strip()
            tiers.append(NamedTier(attributes.get("TIER_ID", ""), texts, speaker, "PARENT_REF" in attributes))
        return tiers

    def _parents_first(self) -> list[list[_Annotation]]:
        """Each tier's annotations."""
        parents = {attributes.get("TIER_ID"): attributes.get("PARENT_REF") for attributes, _ in self._tiers}

        def depth(name: str | None, level: int = 0) -> int:
            return depth(parents[name], level + 1) if name in parents and level < _DEEPEST else level

        return [tier[1] for tier in sorted(self._tiers, key=lambda tier: depth(tier[0].get("TIER_ID")))]

    def subdivided(self, recording: Path, duration: float) -> list[Tier]:
        """As `tiers`, but such parts share the time evenly, level by level, as ELAN shows them."""
        offset, slots = self.origin(recording), dict(self._slots)
        spans: dict[_Annotation | None, _Span] = {}
        for annotations in self._parents_first():
            parts: dict[_Span, list[_Annotation]] = defaultdict(list)
            for one, (start, end) in zip(annotations, self._times(annotations, slots), strict=True):
                own = start, max(start, duration - offset) if end is None else end
                parent = self._annotations.get(one.attributes.get("ANNOTATION_REF", "\0"))
                parts[spans.get(parent, own)].append(one)
            for whole, group in parts.items():
                spans.update(zip(group, _shares(whole, len(group)), strict=True))
            for one in annotations:  # the tiers below share these slots
                for name, time in zip(("TIME_SLOT_REF1", "TIME_SLOT_REF2"), spans[one], strict=True):
                    if name in one.attributes and slots[one.attributes[name]] is None:
                        slots[one.attributes[name]] = time
        return [
            Tier(
                attributes.get("TIER_ID", ""),
                [
                    Interval(spans[one][0] + offset, spans[one][1] + offset, "".join(one.pieces))
                    for one in own
                ],
            )
            for attributes, own in self._tiers
        ]


def read_elan(content: str, path: Path, recording: Path) -> list[NamedTier]:
    """The times are those of `recording`, if the file lists several media."""
    return ElanReader(content.lstrip(), path).tiers(recording)
