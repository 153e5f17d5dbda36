"""ELAN's annotation files (.eaf), which are XML."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from phonerec.base.errors import InputError, at
from phonerec.transcripts.tiers import NamedTier
from phonerec.transcripts.timed_text import TimedText


@dataclass
class _Annotation:
    attributes: dict[str, str]
    place: tuple[int, int]
    pieces: list[str] = field(default_factory=list)  # of its text


def _carried(times: Iterable[float | None]) -> list[float | None]:
    """Each unknown time becomes the last known one before it."""
    known: float | None = None
    return [known := known if time is None else time for time in times]


class _Document:
    def __init__(self, content: str, path: Path) -> None:
        self._path = path
        self._slots: dict[str, float | None] = {}  # seconds, in the order of time; None if not aligned
        self._tiers: list[tuple[dict[str, str], list[_Annotation]]] = []
        self._annotations: dict[str, _Annotation] = {}
        self._open: _Annotation | None = None  # whose text is being read
        self._latest: _Annotation | None = None
        self._offset = 0.0  # of the first media file
        self._has_media = False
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
        if name == "MEDIA_DESCRIPTOR" and not self._has_media:
            self._offset, self._has_media = self._seconds(attributes.get("TIME_ORIGIN", "0")), True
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

    def tiers(self) -> list[NamedTier]:
        earliest = dict(zip(self._slots, _carried(self._slots.values()), strict=True))
        latest = dict(zip(reversed(self._slots), _carried(reversed(self._slots.values())), strict=True))
        tiers = []
        for attributes, annotations in self._tiers:
            texts = []
            for annotation in annotations:
                first, last = self._slot_names(annotation)
                start, end = earliest[first] or 0.0, latest[last]
                if end is not None and end < start:
                    raise self._error(annotation.place[0], "an annotation ends before it starts")
                times = start + self._offset, None if end is None else end + self._offset
                texts.append(TimedText("", *times, "".join(annotation.pieces), *annotation.place))
            speaker = attributes.get("PARTICIPANT", "").strip()
            tiers.append(NamedTier(attributes.get("TIER_ID", ""), texts, speaker, "PARENT_REF" in attributes))
        return tiers


def read_elan(content: str, path: Path) -> list[NamedTier]:
    return _Document(content.lstrip(), path).tiers()
