"""SubRip (SRT) and WebVTT: cues of a line with times, and then lines of text."""

import html
import re
from collections.abc import Iterator
from pathlib import Path

from phonerec.base.errors import at
from phonerec.transcripts.timed_text import CLOCK, Places, TimedText, blanked, clock_seconds

TIMING = re.compile(rf"[ \t]*+({CLOCK})[ \t]*+-->[ \t]*+({CLOCK})(?!\S)")

_STYLE = r"</?(?:[biuc]|v|font|lang|ruby|rt)(?:[ .][^<>\n]{0,200})?>|<[\d:.]{5,14}>|\{\\[^{}\n]{0,200}\}"
_VOICE = re.compile(r"<v(?:\.[^\s<>]{0,200})?[ \t]([^<>\n]{1,200})>")
_ENTITY = re.compile(r"&#?\w{1,10};")


def _voices(body: str, line: int, start: float, end: float) -> Iterator[TimedText]:
    """A cue's text, in a part for each <v NAME> of WebVTT."""
    places, voices = Places(body, line), list(_VOICE.finditer(body))
    speakers = ["", *(html.unescape(voice[1]).strip() for voice in voices)]
    starts, ends = [0, *(voice.end() for voice in voices)], [*(voice.start() for voice in voices), len(body)]
    for speaker, first, last in zip(speakers, starts, ends, strict=True):
        text = re.sub(_STYLE, blanked, body[first:last], flags=re.I)
        text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), text)
        yield TimedText(speaker, start, end, text, *places(first))


def read_subtitles(content: str, path: Path) -> list[TimedText]:
    lines = content.split("\n")
    cues = [index for index, line in enumerate(lines) if "-->" in line]
    is_vtt = content.lstrip().startswith("WEBVTT")
    if not cues and not is_vtt and content.strip():
        raise at(path, 1, "has no line like '00:00:01,000 --> 00:00:02,500'. Rename it, if it is plain text.")
    texts: list[TimedText] = []
    for index, following in zip(cues, [*cues[1:], len(lines)], strict=False):
        timing = TIMING.match(lines[index])
        if not timing:
            raise at(path, index + 1, "expected times like '00:00:01,000 --> 00:00:02,500'. Mend the line.")
        start, end = clock_seconds(timing[1]), clock_seconds(timing[2])
        if end < start:
            raise at(path, index + 1, "the cue ends before it starts. Mend its times.")
        body = [line if line.strip() else "" for line in lines[index + 1 : following]]
        if is_vtt:  # a blank line ends the cue; notes, styles and the next cue's name may follow
            body = body[: [*body, ""].index("")]
        elif following < len(lines) and body and body[-1].strip().isdecimal():  # the next cue's number
            body.pop()
        texts += _voices("\n".join(body), index + 2, start, end)
    return texts
