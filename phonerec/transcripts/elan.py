"""ELAN's annotation files (.eaf), which are XML."""

import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import NamedTuple
from urllib.parse import unquote
from xml.parsers import expat

from phonerec.base.errors import InputError, at
from phonerec.io.audio import VIDEO_SUFFIXES
from phonerec.transcripts.tiers import NamedTier
from phonerec.transcripts.timed_text import TimedText


@dataclass
class _Annotation:
    attributes: dict[str, str]
    place: tuple[int, int]
    pieces: list[str] = field(default_factory=list)  # of its text


class _Media(NamedTuple):
    file: Path  # its name alone
    origin: float  # the second of that file at which the annotations' time is 0


def _folded(name: str) -> Path:
    return Path(unicodedata.normalize("NFC", name).casefold())


def _origin(media: Sequence[_Media], recording: Path) -> float:
    """That of the recording: of the file with its name, or else with its stem, or of its kind."""
    name = _folded(recording.name)

    def likeness(one: _Media) -> tuple[bool, ...]:
        is_same_kind = (one.file.suffix in VIDEO_SUFFIXES) == (name.suffix in VIDEO_SUFFIXES)
        return one.file.stem == name.stem, one.file.suffix == name.suffix, is_same_kind

    return max(media, key=likeness).origin if media else 0.0


def _along(slot: str, links: Mapping[str, str], times: Mapping[str, float | None]) -> float | None:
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


class _Document:
    def __init__(self, content: str, path: Path) -> None:
        self._path = path
        self._slots: dict[str, float | None] = {}  # seconds, in the file's order; None if not aligned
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
        for _ in range(20):
            if parent := self._annotations.get(attributes.get("ANNOTATION_REF", "\0")):
                attributes = parent.attributes
            else:
                break
        first, last = attributes.get("TIME_SLOT_REF1", "\0"), attributes.get("TIME_SLOT_REF2", "\0")
        if first not in self._slots or last not in self._slots:
            raise self._error(annotation.place[0], "an annotation has no times")
        return first, last

    def tiers(self, recording: Path) -> list[NamedTier]:
        """A slot without a time gets that of the nearest one along its tier, or else in the file."""
        slots, offset = self._slots, _origin(self._media, recording)
        earliest = dict(zip(slots, _carried(slots.values()), strict=True))
        latest = dict(zip(reversed(slots), _carried(reversed(slots.values())), strict=True))
        tiers = []
        for attributes, annotations in self._tiers:
            pairs = list(map(self._slot_names, annotations))
            forward, back = dict(pairs), {last: first for first, last in pairs}
            texts = []
            for annotation, (first, last) in zip(annotations, pairs, strict=True):
                start, end = _along(first, back, slots), _along(last, forward, slots)
                if start is not None and end is not None and end < start:
                    raise self._error(annotation.place[0], "an annotation ends before it starts")
                if start is None:
                    start = min(earliest[first] or 0.0, math.inf if end is None else end)
                if end is None and (latest[last] or 0.0) > start:
                    end = latest[last]
                times = start + offset, None if end is None else end + offset
                texts.append(TimedText("", *times, "".join(annotation.pieces), *annotation.place))
            speaker = attributes.get("PARTICIPANT", "").strip()
            tiers.append(NamedTier(attributes.get("TIER_ID", ""), texts, speaker, "PARENT_REF" in attributes))
        return tiers


def read_elan(content: str, path: Path, recording: Path) -> list[NamedTier]:
    """The times are those of `recording`, if the file lists several media."""
    return _Document(content.lstrip(), path).tiers(recording)
