"""One recording as a page: its audio, and lines of spectrogram, labels and tracks, like those of a score."""

import base64
import io
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import soundfile

from phonerec.base.arrays import Array, Floats
from phonerec.features.mel import FRAME_SHIFT
from phonerec.features.spectrogram import black_level
from phonerec.io.audio import FULL_SCALE, wav_bytes
from phonerec.io.sound import Sound
from phonerec.io.textgrid import Interval
from phonerec.report.document import document
from phonerec.report.html import Html, joined, tag
from phonerec.report.timeline import DOUBTFUL, SIGNS, WRONG, Label, Layout, timeline

SAMPLE_RATE = 16000  # of the audio that the page takes

_LINE_SECONDS = 2.6  # at the most, so that a line fits the page's width
_LEAD_SECONDS = 0.3  # that are shown before the first label
_CLIP_SECONDS = 30  # of each piece of audio; the browser decodes only those that it plays
_LONG_SECONDS = 120  # a longer recording gets MP3 and a coarser spectrogram, to keep the page small
_MP3_COMPRESSION = 0.8  # about 40 kbit/s


class Scale(NamedTuple):
    """What a page's labels are graded by."""

    name: str
    wrong_below: float
    doubtful_below: float
    note: str = ""

    def grade(self, value: float | None) -> str:
        if value is None:
            return ""
        return WRONG if value < self.wrong_below else DOUBTFUL if value < self.doubtful_below else "right"


class Event(NamedTuple):
    """A word, a phone or anything else on a tier."""

    interval: Interval
    value: float | None  # on the page's scale
    remark: str
    ipa: str = ""  # of a phone


def line_breaks(events: Sequence[Event], seconds: float, first: float = 0.0) -> list[float]:
    """Times from `first` to `seconds`, at most a line apart. Where it can, a line ends between `events`."""
    starts, ends = np.reshape([event.interval[:2] for event in events], (-1, 2)).T
    starts, ends = np.sort(starts), np.sort(ends)

    def is_inside(times: Floats | float) -> Array:
        return np.asarray(np.searchsorted(starts, times) > np.searchsorted(ends, times, "right"))

    gaps = starts[~is_inside(starts)]
    breaks = [first]
    while seconds - breaks[-1] > _LINE_SECONDS:
        limit = round(breaks[-1] + _LINE_SECONDS, 2)
        earlier = gaps[(gaps > limit - 0.7 * _LINE_SECONDS) & (gaps <= limit)]
        breaks.append(float(earlier[-1]) if is_inside(limit) and len(earlier) else limit)
    return [*breaks, seconds]


def _label(event: Event, scale: Scale, start: float, end: float) -> Label:
    """The event as far as it lies in the line from `start` to `end`."""
    first, last, text = event.interval
    value = "" if event.value is None else f"{scale.name} {event.value:.2f}"
    remark = ". ".join(filter(None, [", ".join(filter(None, [text, value])), event.remark]))
    shown = Interval(max(first, start) - start, min(last, end) - start, text)
    return Label(
        shown,
        scale.grade(event.value),
        remark,
        (first, last),
        bool(event.remark),
        event.ipa * (event.ipa != text),
    )


def _labels_by_line(events: Sequence[Event], breaks: Sequence[float], scale: Scale) -> list[list[Label]]:
    lines: list[list[Label]] = [[] for _ in breaks[1:]]
    times = np.reshape([event.interval[:2] for event in events], (-1, 2))
    firsts = np.searchsorted(breaks[1:-1], times[:, 0], "right")
    lasts = np.maximum(np.searchsorted(breaks[1:-1], times[:, 1]), firsts)
    for event, first, last in zip(events, firsts.tolist(), lasts.tolist(), strict=True):
        for line in range(first, last + 1):
            lines[line].append(_label(event, scale, breaks[line], breaks[line + 1]))
    return lines


def _mp3_bytes(samples: Floats) -> bytes:
    file = io.BytesIO()
    settings = {"format": "MP3", "compression_level": _MP3_COMPRESSION, "bitrate_mode": "CONSTANT"}
    soundfile.write(file, np.clip(samples / FULL_SCALE, -1, 1), SAMPLE_RATE, **settings)
    return file.getvalue()


def _clips(sound: Sound) -> Iterator[Html]:
    for start in np.arange(0, sound.seconds, _CLIP_SECONDS).tolist():
        samples = sound.between(start, start + _CLIP_SECONDS)
        content = _mp3_bytes(samples) if sound.seconds > _LONG_SECONDS else wav_bytes(samples, SAMPLE_RATE)
        times = {"data_start": start, "data_end": start + len(samples) / SAMPLE_RATE}
        yield tag("template.clip", Html(base64.b64encode(content).decode()), **times)


def clock(seconds: float) -> str:
    minutes, tenths = divmod(round(10 * seconds), 600)
    return f"{minutes}:{tenths / 10:04.1f}"


def legend(scale: Scale, has_remarks: bool) -> Html:
    entries = {
        "right": f"{scale.name} {scale.doubtful_below:g} or more",
        DOUBTFUL: f"{SIGNS[DOUBTFUL]} under {scale.doubtful_below:g}",
        WRONG: f"{SIGNS[WRONG]} under {scale.wrong_below:g}",
    }
    if has_remarks:
        entries["underlined"] = "has a remark"
    grades = tag("p.grades", [tag(f"span.{css_class}", text) for css_class, text in entries.items()])
    return joined([grades, tag("small", scale.note) if scale.note else None])


def _remarks_by_line(tiers: Mapping[str, Sequence[Event]], breaks: Sequence[float]) -> list[Html | None]:
    """A list for each line that has any. A remark stands once in it, with its words or else its labels."""
    lines: list[dict[str, dict[str, None]]] = [{} for _ in breaks[1:]]
    for title, events in tiers.items():
        words = tiers.get(f"{title.removesuffix('phones')}words", ())
        starts = [word.interval.start for word in words]
        for (start, _, text), _, remark, _ in events:
            if remark:
                place = words[max(bisect_right(starts, start) - 1, 0)].interval.text if words else text
                lines[bisect_right(breaks, start, 1, len(lines)) - 1].setdefault(remark, {})[place] = None

    def listed(remarks: Mapping[str, Iterable[str]]) -> Html:
        return tag(
            "ul.remarks",
            [tag("li", tag("strong", ", ".join(own)), f" {text}") for text, own in remarks.items()],
        )

    return [listed(remarks) if remarks else None for remarks in lines]


def recording_page(
    name: str, sound: Sound, tiers: Mapping[str, Sequence[Event]], tracks: Mapping[str, Floats], scale: Scale
) -> list[str]:
    """The page's lines of text. `sound` is at `SAMPLE_RATE`, and a track has a probability for each frame."""
    all_events = [event for events in tiers.values() for event in events]
    speech = min((event.interval.start for event in all_events), default=0.0)
    first = round(speech - _LEAD_SECONDS, 2) if speech > _LEAD_SECONDS else 0.0
    breaks = line_breaks(next(filter(None, tiers.values()), ()), sound.seconds, first)
    remarks = _remarks_by_line(tiers, breaks)
    labels = {title: _labels_by_line(events, breaks, scale) for title, events in tiers.items()}
    black = np.median([black_level(block, sound.rate) for block in sound.blocks()] or [0])
    layout = Layout(
        is_a_line=len(breaks) > 2, is_coarse=sound.seconds > _LONG_SECONDS, least_black_level=float(black)
    )
    lines = []
    for index, (start, end) in enumerate(pairwise(breaks)):
        frames = slice(round(start / FRAME_SHIFT), round(end / FRAME_SHIFT))
        picture = timeline(
            sound.between(start, end),
            sound.rate,
            {title: by_line[index] for title, by_line in labels.items() if by_line[index]},
            {title: track[frames] for title, track in tracks.items() if len(track[frames])},
            layout._replace(start=start),
        )
        play = tag("button.play", f"▶ {clock(start)}", aria_label=f"play from {clock(start)}")
        lines.append(tag("section.line", play, picture, remarks[index], data_start=f"{start:.2f}"))

    hint = "Click a label to hear it and read its remark, or a spectrogram to play from there."
    header = tag("header", tag("h1", name), legend(scale, any(remarks)))
    buttons = [
        tag("button", "IPA", id="ipa", aria_pressed="false"),
        tag("button", f"Next {SIGNS[WRONG]}", id="next"),
        tag("button", "Stop", id="stop"),
    ]
    footer = tag("footer", tag("p", hint, id="remark", aria_live="polite"), buttons)
    body = header, tag("main", lines), footer, _clips(sound)
    return document(name, body, "recording.js", ("style.css", "recording.css"))
