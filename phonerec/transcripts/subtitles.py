"""SubRip (SRT) and WebVTT: cues of a line with times, and then lines of text."""

import html
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at
from phonerec.transcripts.timed_text import CLOCK, Places, TimedText, blanked, checked_times, clock_seconds

TIMING = re.compile(rf"[ \t]*+({CLOCK})[ \t]*+-->[ \t]*+({CLOCK})(?!\S)")

_STYLE = re.compile(
    r"</?(?:[biuc]|v|font|lang|ruby|rt)(?:[ .][^<>\n]{0,200})?>|<[\d:.]{5,14}>|\{\\[^{}\n]{0,200}\}", re.I
)
_VOICE = re.compile(r"<v(?:\.[^\s<>]{0,200})?[ \t]([^<>\n]{1,200})>")
_ENTITY = re.compile(r"&#?\w{1,10};")
_VTT_BLOCK = re.compile(r"NOTE(?!\S)|(STYLE|REGION)\s*$")
_NAME = re.compile(r"\s*+\[?(?P<name>[^\W\d_][^:\[\]\n]{0,60})\]?:(?=\s)")
_FLASH = 0.05  # seconds


class _Cue(NamedTuple):
    start: float
    end: float
    line: int  # of its text
    lines: list[str]


def _voices(cue: _Cue) -> Iterator[TimedText]:
    """Its text, in a part for each <v NAME> of WebVTT."""
    body = "\n".join(cue.lines).rstrip()
    places, voices = Places(body, cue.line), list(_VOICE.finditer(body))
    speakers = ["", *(html.unescape(voice[1]).strip() for voice in voices)]
    starts, ends = [0, *(voice.end() for voice in voices)], [*(voice.start() for voice in voices), len(body)]
    for speaker, first, last in zip(speakers, starts, ends, strict=True):
        text = _STYLE.sub(blanked, body[first:last])
        text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), text)
        yield TimedText(speaker, cue.start, cue.end, text, *places(first))


def _vtt_text(body: list[str], is_last: bool) -> list[str]:
    """The lines between two timings, with all blanked that is no text: notes, styles, the next cue's name.

    Only an empty line ends a note. A cue's text may start with a line of spaces, as YouTube's does.
    """
    kept, is_note = [], False
    for before, line in pairwise(["text", *body]):
        is_note = bool(line) and (is_note or (not before.strip() and bool(_VTT_BLOCK.match(line))))
        kept.append("" if is_note else line)
    if not is_last and len(body) > 1 and not body[-2].strip():
        kept[-1] = ""
    return kept


def _plain_lines(cue: _Cue) -> list[str]:
    """Without markup, and without the blank ones at its end."""
    return [" ".join(line.split()) for line in _STYLE.sub("", "\n".join(cue.lines)).rstrip().split("\n")]


def _without_rolled_lines(cues: list[_Cue]) -> list[_Cue]:
    """In rolling captions, such as YouTube's, a cue starts with the last lines of the one before."""
    plain = list(map(_plain_lines, cues))
    rolled = [0] + [
        next((count for count in range(min(len(lines), 4), 0, -1) if lines[:count] == before[-count:]), 0)
        for before, lines in pairwise(plain)
    ]
    # Someone may say a line twice, but then its cue has no new line after it, and is long enough to read.
    signs = sum(
        count > 0 and (len(lines) > count or cue.end - cue.start < _FLASH)
        for cue, lines, count in zip(cues, plain, rolled, strict=False)
    )
    if 3 * signs < len(cues) or not signs:
        return cues
    return [cue._replace(lines=[""] * n + cue.lines[n:]) for cue, n in zip(cues, rolled, strict=True)]


def _with_named_speakers(texts: list[TimedText]) -> list[TimedText]:
    """Where every cue starts with NAME:, as Zoom's do, that is a speaker however it is spelled."""
    spoken = [text for text in texts if text.text.strip()]
    labels = [_NAME.match(text.text) for text in spoken]
    has_more = any(_NAME.match(line) for text in spoken for line in text.text.strip().split("\n")[1:])
    if len(spoken) < 2 or not all(labels) or has_more or any(text.speaker for text in spoken):
        return texts
    return [
        text._replace(speaker=" ".join(label["name"].split()), text=blanked(label) + text.text[label.end() :])
        for text, label in zip(spoken, filter(None, labels), strict=True)
    ]


def read_subtitles(content: str, path: Path) -> list[TimedText]:
    lines = content.split("\n")
    timings = [index for index, line in enumerate(lines) if "-->" in line]
    is_vtt = content.lstrip().startswith("WEBVTT")
    if not timings and not is_vtt and content.strip():
        raise at(path, 1, "has no line like '00:00:01,000 --> 00:00:02,500'. Rename it, if it is plain text.")
    cues = []
    for index, following in pairwise([*timings, len(lines)]):
        timing = TIMING.match(lines[index])
        if not timing:
            raise at(path, index + 1, "expected times like '00:00:01,000 --> 00:00:02,500'. Mend the line.")
        start, end = checked_times(clock_seconds(timing[1]), clock_seconds(timing[2]), path, index + 1, "cue")
        body = lines[index + 1 : following]
        if is_vtt:
            body = _vtt_text(body, following == len(lines))
        elif following < len(lines) and body and body[-1].strip().isdecimal():  # the next cue's number
            body.pop()
        cues.append(_Cue(start, end, index + 2, body))
    return _with_named_speakers([text for cue in _without_rolled_lines(cues) for text in _voices(cue)])
