"""Writing ELAN's annotation files (EAF 3.0). An existing file is added to, and all else in it stays."""

import os
import re
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path, PureWindowsPath
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree as ET
from xml.etree.ElementTree import Element, SubElement

from phonerec.base.errors import at
from phonerec.io.audio import VIDEO_SUFFIXES
from phonerec.io.text import plain_text
from phonerec.io.textgrid import Interval

NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
OWN_TYPE = "phonerec"  # starts the names of our tiers' linguistic types

_ROOT = {
    "AUTHOR": "",
    "DATE": "1970-01-01T00:00:00Z",  # required; today's would make every run's file differ
    "FORMAT": "3.0",
    "VERSION": "3.0",
    "{http://www.w3.org/2001/XMLSchema-instance}noNamespaceSchemaLocation": (
        "http://www.mpi.nl/tools/elan/EAFv3.0.xsd"
    ),
}
# The schema's order of the elements in the root, and in the header, as far as we add any.
_SECTIONS = "LICENSE", "HEADER", "TIME_ORDER", "TIER", "LINGUISTIC_TYPE", "LOCALE", "LANGUAGE", "CONSTRAINT"
_HEADER = "MEDIA_DESCRIPTOR", "LINKED_FILE_DESCRIPTOR", "PROPERTY"
_INCLUDED, _LAST_ID = "Included_In", "lastUsedAnnotationId"
_MIME_TYPES = {
    ".wav": "audio/x-wav",
    ".mp4": "video/mp4",
    ".mpg": "video/mpeg",
    ".mpeg": "video/mpeg",
    ".mov": "video/quicktime",
}


class ElanTier(NamedTuple):
    name: str
    intervals: Sequence[Interval]  # in order, none overlapping the next
    participant: str = ""
    parent: int | None = None  # the index of a tier whose intervals include all of these


def declared_encoding(head: str) -> str:
    """That which the start of an XML file names, if any."""
    declared = re.search(r"""encoding=["']([\w-]{1,30})""", head[:200])
    return declared[1] if declared else ""


def _escaped(text: str) -> str:
    r"""XML cannot hold most control characters, even as references. They become \u000c and so on."""
    return NOT_XML.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def _unused(name: str, taken: Collection[str | None]) -> str:
    return next(one for n in count(1) if (one := f"{name}-{n}" if n > 1 else name) not in taken)


def _milliseconds(tiers: Iterable[ElanTier], origin: float) -> dict[float, int]:
    """Each time of the tiers, counted from `origin`.

    It is the nearest, unless an interval would then last under 1 ms. One order serves all tiers, so none
    gains an overlap, and no phone leaves its word.
    """
    starts: dict[float, list[float]] = defaultdict(list)  # of the intervals that end at each time
    for tier in tiers:
        for start, end, _ in tier.intervals:
            starts.setdefault(start, [])
            starts[end].append(start)
    rounded: dict[float, int] = {}
    reached = 0
    for time in sorted(starts):
        nearest = (round((time - origin) * 1e6) + 500) // 1000  # a frame's edge is a tie: all go one way
        reached = rounded[time] = max(nearest, reached, *(rounded[start] + 1 for start in starts[time]))
    return rounded


def _add(parent: Element, order: Sequence[str], tag: str, **attributes: str) -> Element:
    """A new child, in its place in that order of tags."""
    earlier = order[: order.index(tag) + 1]
    element = Element(tag, attributes)
    parent.insert(max((n for n, child in enumerate(parent, 1) if child.tag in earlier), default=0), element)
    return element


def _real(file: Path) -> Path:
    """A link keeps its own name, since the file that it leads to may have a hash for one."""
    return file.parent.resolve() / file.name


def _point_at(descriptor: Element, attribute: str, file: Path, folder: Path) -> None:
    """Set a URL that is relative to `folder`."""
    with suppress(ValueError):  # on Windows, none leads to another drive
        url = Path(os.path.relpath(_real(file), folder.resolve())).as_posix()
        descriptor.set(attribute, _escaped(url if url.startswith("../") else f"./{url}"))


def _is_of(descriptor: Element, file: Path) -> bool:
    """By the name alone, as the document may come from another machine."""
    name = PureWindowsPath(descriptor.get("MEDIA_URL") or descriptor.get("RELATIVE_MEDIA_URL") or "").name
    return plain_text(file.name).casefold() in {plain_text(one).casefold() for one in (name, unquote(name))}


class ElanDocument:
    """A new document, or that of the file at `path`, whose `content` has been read as a transcript.

    `origin` is the second of the recording at which the document's time is 0.
    """

    def __init__(
        self, content: str = "<ANNOTATION_DOCUMENT/>", path: Path = Path(), origin: float = 0
    ) -> None:
        self._folder, self._origin = path.parent, origin
        # Inside a wrapper, comments before and after the root are kept too.
        body = re.sub(r"\A<\?xml\s[^>]*>", "", content)
        builder = ET.TreeBuilder(insert_comments=True, insert_pis=True)
        try:
            self._file = ET.fromstring(f"<file>{body}</file>", ET.XMLParser(target=builder))
        except ET.ParseError as error:  # of namespaces, which a transcript's reader ignores
            raise at(path, error.position[0], "is damaged XML. Save the file again from ELAN.") from None
        self._root = next(element for element in self._file if isinstance(element.tag, str))
        for name, value in _ROOT.items():
            self._root.attrib.setdefault(name, value)
        self._header = self._section("HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
        self._time_order = self._section("TIME_ORDER")

    def _section(self, tag: str, **attributes: str) -> Element:
        found = self._root.find(tag)
        return _add(self._root, _SECTIONS, tag, **attributes) if found is None else found

    def _type(self, is_included: bool) -> str:
        """The name of a linguistic type for our tiers. One that the user has changed is left alone."""
        attributes = {"GRAPHIC_REFERENCES": "false", "TIME_ALIGNABLE": "true"}
        if is_included:
            attributes["CONSTRAINTS"] = _INCLUDED
            if self._root.find(f"CONSTRAINT[@STEREOTYPE='{_INCLUDED}']") is None:
                description = "Annotations lie within their parent's, and may leave gaps"
                _add(self._root, _SECTIONS, "CONSTRAINT", DESCRIPTION=description, STEREOTYPE=_INCLUDED)
        types = {one.get("LINGUISTIC_TYPE_ID"): one.attrib for one in self._root.findall("LINGUISTIC_TYPE")}
        others = [name for name in types if types[name] != attributes | {"LINGUISTIC_TYPE_ID": name}]
        name = _unused(f"{OWN_TYPE}-included" if is_included else OWN_TYPE, others)
        if name not in types:
            _add(self._root, _SECTIONS, "LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID=name, **attributes)
        return name

    def _highest(self, prefix: str) -> int:
        """Of the numbers in IDs such as a12. XML has one space of names for the IDs of all elements."""
        pattern = re.compile(rf"{prefix}([0-9]{{1,18}})")
        ids = (value for one in self._root.iter() for name, value in one.items() if name.endswith("_ID"))
        return max((int(match[1]) for match in map(pattern.fullmatch, ids) if match), default=0)

    def _merge_slots(self, slots: Iterable[tuple[int, str]]) -> None:
        """Put times with their IDs among the slots, whose own order places those without a time."""
        waiting = deque(
            (time, Element("TIME_SLOT", TIME_SLOT_ID=name, TIME_VALUE=str(time))) for time, name in slots
        )
        merged = []
        for slot in self._time_order:
            while waiting and waiting[0][0] < int(slot.get("TIME_VALUE") or 0):
                merged.append(waiting.popleft()[1])
            merged.append(slot)
        self._time_order[:] = [*merged, *(slot for _, slot in waiting)]

    def add_tiers(self, tiers: Sequence[ElanTier]) -> None:
        """ELAN needs each name to be unique, so one that is taken gets a number."""
        last_id = self._header.find(f"PROPERTY[@NAME='{_LAST_ID}']")
        if last_id is None:
            last_id = _add(self._header, _HEADER, "PROPERTY", NAME=_LAST_ID)
        noted = re.fullmatch(r"\s*([0-9]{1,18})\s*", last_id.text or "")  # deleted annotations count too
        number = max(self._highest("a"), int(noted[1]) if noted else 0)
        times = _milliseconds(tiers, self._origin)
        taken = {tier.get("TIER_ID") for tier in self._root.findall("TIER")}
        names: list[str] = []
        # Each annotation has slots of its own: in ELAN, those that share one move together.
        ends: list[tuple[int, str, Element]] = []
        for tier in tiers:
            names.append(_unused(_escaped(tier.name) or "unnamed", {*taken, *names}))
            kind = self._type(tier.parent is not None)
            element = _add(self._root, _SECTIONS, "TIER", LINGUISTIC_TYPE_REF=kind, TIER_ID=names[-1])
            if tier.parent is not None:
                element.set("PARENT_REF", names[tier.parent])
            if tier.participant:
                element.set("PARTICIPANT", _escaped(tier.participant))
            for start, end, text in tier.intervals:
                number += 1
                outer = SubElement(element, "ANNOTATION")
                annotation = SubElement(outer, "ALIGNABLE_ANNOTATION", ANNOTATION_ID=f"a{number}")
                SubElement(annotation, "ANNOTATION_VALUE").text = _escaped(text)
                ends.append((times[start], "TIME_SLOT_REF1", annotation))
                ends.append((times[end], "TIME_SLOT_REF2", annotation))
        last_id.text = str(number)
        slots = []
        ends.sort(key=lambda end: end[0])
        for slot, (time, attribute, annotation) in enumerate(ends, self._highest("ts") + 1):
            annotation.set(attribute, f"ts{slot}")
            slots.append((time, f"ts{slot}"))
        self._merge_slots(slots)

    def link(self, recording: Path | None, folder: Path) -> None:
        """Link the recording, if it is a file, and make the relative links hold from `folder`.

        ELAN takes a URL for a path after `file:`, so it would not find a file whose name is percent-encoded.
        """
        if folder.resolve() != self._folder.resolve():
            for descriptor in self._header:
                for attribute in "RELATIVE_MEDIA_URL", "RELATIVE_LINK_URL":
                    if url := descriptor.get(attribute, "").removeprefix("file:"):
                        _point_at(descriptor, attribute, self._folder / url, folder)
        self._folder = folder
        if recording is None:
            return
        media = [one for one in self._header.findall("MEDIA_DESCRIPTOR") if _is_of(one, recording)]
        if not media:
            suffix, path = recording.suffix.lower(), _real(recording).as_posix()
            kind = _MIME_TYPES.get(suffix, "video/*" if suffix in VIDEO_SUFFIXES else "audio/*")
            url = f"file:{path}" if path.startswith("//") else f"file:///{path.removeprefix('/')}"
            media = [_add(self._header, _HEADER, "MEDIA_DESCRIPTOR", MEDIA_URL=_escaped(url), MIME_TYPE=kind)]
            if self._origin:
                media[0].set("TIME_ORIGIN", str(round(self._origin * 1000)))
        _point_at(media[0], "RELATIVE_MEDIA_URL", recording, folder)

    def lines(self) -> list[str]:
        ET.indent(self._root, "    ")
        lines = ['<?xml version="1.0" encoding="UTF-8"?>']
        for element in self._file:
            element.tail = None
            lines.append(ET.tostring(element, "unicode").replace("\r", "&#13;"))  # a bare one is read as \n
        return lines
