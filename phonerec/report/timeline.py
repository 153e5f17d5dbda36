"""One utterance as an SVG: a spectrogram, tiers of labels and attribute tracks on one time axis."""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.features.mel import FRAME_SHIFT
from phonerec.features.spectrogram import spectrogram
from phonerec.io.textgrid import Interval
from phonerec.report.html import Html, shaded_png, tag

# In pixels.
_SPECTROGRAM_HEIGHT, _TIER_HEIGHT, _TRACK_HEIGHT, _AXIS_HEIGHT = 130, 24, 13, 20
_LETTER_WIDTH = 7.5

_INK, _BLUE = (20, 24, 32), (31, 95, 168)


class Label(NamedTuple):
    interval: Interval
    is_error: bool


def _image(
    darkness: Floats, colour: tuple[int, int, int], y: int, height: int, width: float, kind: str = ""
) -> Html:
    picture = shaded_png(darkness, colour)
    return tag(
        f"image.{kind}", href=picture, y=y, width=round(width), height=height, preserveAspectRatio="none"
    )


def _tier(labels: list[Label], y: int, scale: float) -> list[Html]:
    """A box for each label. Text that is wider than its box is squeezed into it."""
    parts = []
    for (start, end, text), is_error in labels:
        width = (end - start) * scale
        box = "rect.wrong" if is_error else "rect"
        parts.append(
            tag(box, x=f"{start * scale:.1f}", y=y + 2, width=f"{width:.1f}", height=_TIER_HEIGHT - 4)
        )
        squeeze = {}
        if width - 1 < _LETTER_WIDTH * len(text):
            squeeze = {"textLength": f"{width - 1:.1f}", "lengthAdjust": "spacingAndGlyphs"}
        parts.append(tag("text", text, x=f"{(start + end) / 2 * scale:.1f}", y=y + 16, **squeeze))
    return parts


def _tracks(darkness: Floats, y: int, width: int, scale: float) -> list[Html]:
    """A shaded, ruled row for each row of `darkness` (tracks x frames)."""
    num_tracks, num_frames = darkness.shape
    height = _TRACK_HEIGHT * num_tracks
    image = _image(darkness, _BLUE, y, height, num_frames * FRAME_SHIFT * scale, "tracks")
    rules = [tag("line.rule", x2=width, y1=top, y2=top) for top in range(y, y + height + 1, _TRACK_HEIGHT)]
    return [image, *rules]


def _axis(seconds: float, y: int, scale: float) -> list[Html]:
    parts = []
    for time in np.arange(0.5, seconds - 0.05, 0.5).tolist():
        x = round(time * scale)
        parts += [tag("line.tick", x1=x, x2=x, y1=y, y2=y + 5), tag("text", f"{time:g}", x=x, y=y + 16)]
    return parts


def timeline(samples: Floats, rate: int, tiers: dict[str, list[Label]], tracks: dict[str, Floats]) -> Html:
    """The picture, with its rows' titles beside it. A track has a darkness from 0 to 1 for each frame."""
    seconds = max(len(samples) / rate, 0.1)
    scale = min(max(900 / seconds, 260), 500)  # pixels a second
    width = round(seconds * scale)

    darkness, top_hertz = spectrogram(samples, rate)
    parts = [_image(darkness[::-1], _INK, 0, _SPECTROGRAM_HEIGHT, width)]
    rows = [(f"0 to {top_hertz / 1000:g} kHz", _SPECTROGRAM_HEIGHT)]  # titles and heights
    y = _SPECTROGRAM_HEIGHT
    for title, labels in tiers.items():
        parts += _tier(labels, y, scale)
        rows.append((title, _TIER_HEIGHT))
        y += _TIER_HEIGHT
    if tracks:
        parts += _tracks(np.array(list(tracks.values())), y, width, scale)
        rows += [(name, _TRACK_HEIGHT) for name in tracks]
        y += _TRACK_HEIGHT * len(tracks)
    parts += _axis(seconds, y, scale)
    rows.append(("seconds", _AXIS_HEIGHT))
    parts.append(tag("line.cursor", y2=y))

    titles = tag("div.titles", [tag("div", title, style=f"height:{height}px") for title, height in rows])
    picture = tag(
        "svg",
        parts,
        width=width,
        height=y + _AXIS_HEIGHT,
        data_scale=f"{scale:.3f}",
        role="img",
        aria_label="the utterance over time",
    )
    return tag("div.timeline", titles, tag("div.scroll", picture, tabindex=0))
