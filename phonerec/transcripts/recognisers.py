"""What speech recognisers and their scorers write: Whisper's JSON, and NIST's STM and CTM."""

import json
import re
from pathlib import Path
from typing import Any

from phonerec.base.errors import at, some
from phonerec.transcripts.timed_text import Places, TimedText, blanked, checked_times

_SECONDS = r"\d{1,9}\.\d*+|\d{1,9}"
_CHANNEL = r"[ \t]*+(?P<file>\S++)[ \t]++(?:[A-B]|\d\d?|NA)[ \t]++"
_STM = re.compile(
    rf"{_CHANNEL}(?P<speaker>\S++)[ \t]++(?P<start>{_SECONDS})[ \t]++(?P<end>{_SECONDS})(?!\S)"
    r"[ \t]*+(?:<[^<>\s]*,[^<>\s]*>|<[oO]>)?(?P<text>.*)"
)
_CTM = re.compile(
    rf"{_CHANNEL}(?P<start>{_SECONDS})[ \t]++(?P<length>{_SECONDS})[ \t]++(?P<text>\S++)"
    r"(?:[ \t]++[\d.]++)?\s*"
)
# Of { some / alternatives }, the first is kept.
_NO_SPEECH = re.compile(r"ignore_time_segment_in_scoring|\{|/[^{}]*\}|\}|(?<!\S)@(?!\S)", re.I)


def _segment(fields: Any) -> tuple[float, float, str, str]:
    if "offsets" in fields:  # whisper.cpp's
        start, end = (fields["offsets"][name] / 1000 for name in ("from", "to"))
    else:
        start, end = float(fields["start"]), float(fields["end"])
    return start, end, str(fields.get("speaker") or ""), fields["text"] + ""


def read_segments(content: str, path: Path) -> list[TimedText]:
    """The JSON of Whisper, WhisperX or whisper.cpp."""
    try:
        document = json.loads(content)
        if isinstance(document, dict):
            document = document["segments" if "segments" in document else "transcription"]
        segments = list(map(_segment, document))
    except json.JSONDecodeError as error:
        raise at(path, error.lineno, f"is damaged JSON ({error.msg}). Export it again.") from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError, OverflowError):
        problem = "is JSON, but has no 'segments' with a 'start', an 'end' and a 'text', as Whisper writes."
        raise at(path, None, f"{problem} Export the transcript as SRT or text.") from None
    places, position, texts = Places(content), 0, []
    for start, end, speaker, text in segments:
        position = max(content.find(json.dumps(text, ensure_ascii=content.isascii()), position) + 1, position)
        line, column = places(position)
        texts.append(
            TimedText(speaker, *checked_times(start, end, path, line, "segment"), text, line, column)
        )
    return texts


def _nist_lines(content: str) -> list[tuple[int, str]]:
    lines = enumerate(content.split("\n"), 1)
    return [(number, line) for number, line in lines if line.strip() and not line.lstrip().startswith(";;")]


def looks_like_nist(head: str) -> bool:
    """A sentence may hold numbers there too, but not with a point."""
    rows = [_CTM.fullmatch(line) or _STM.fullmatch(line) for _, line in _nist_lines(head)[:1]]
    return any(row and "." in row["start"] + row[0][row.end("start") : row.start("text")] for row in rows)


def read_nist(content: str, path: Path, recording: str) -> list[TimedText]:
    """STM or CTM. Of a file on several recordings, the lines of the one with this name."""
    lines = _nist_lines(content)
    form = _CTM if all(_CTM.fullmatch(line) for _, line in lines[:20]) else _STM
    by_file: dict[str, list[TimedText]] = {}
    for number, line in lines:
        if not (row := form.fullmatch(line)):
            fields = "start duration word" if form is _CTM else "speaker start end text"
            raise at(path, number, f"expected 'recording channel {fields}'. Mend or delete the line.")
        start = float(row["start"])
        end = start + float(row["length"]) if form is _CTM else float(row["end"])
        speaker, text = "", row["text"]  # in a CTM, @ and { are SAMPA's vowels
        if form is _STM:
            speaker, text = row["speaker"], _NO_SPEECH.sub(blanked, text)
        timed = TimedText(
            speaker, *checked_times(start, end, path, number), text, number, row.start("text") + 1
        )
        by_file.setdefault(row["file"], []).append(timed)
    if len(by_file) < 2:
        return next(iter(by_file.values()), [])
    if recording not in by_file:
        problem = f"is about {some(list(by_file))}, and none is '{recording}'."
        raise at(path, None, f"{problem} Name the recording as one of them.")
    return by_file[recording]
