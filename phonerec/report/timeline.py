"""One utterance as an SVG: a spectrogram, tiers of labels and attribute tracks on one time axis."""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.features.mel import FRAME_SHIFT
from phonerec.features.spectrogram import spectrogram
from phonerec.io.textgrid import Interval
from phonerec.report.html import Html, joined, shaded_png, tag

# In pixels.
_SPECTROGRAM_HEIGHT, _TIER_HEIGHT, _TRACK_HEIGHT, _AXIS_HEIGHT = 130, 24, 13, 20
_SIGN_HEIGHT, _LETTER_WIDTH, _LEAST_WIDTH = 9, 7.5, 6
_LEAST_SCALE, _LINE_SCALE = 260, 360  # for a second

WRONG, DOUBTFUL = "wrong", "doubtful"
SIGNS = {WRONG: "✕", DOUBTFUL: "△"}  # for those who cannot tell the colours apart

_INK, _BLUE = (20, 24, 32), (31, 95, 168)


class Label(NamedTuple):
    interval: Interval
    grade: str = ""  # its CSS class, such as WRONG
    remark: str = ""
    times: tuple[float, float] | None = None  # in the recording. With them, it can be clicked and gets a sign
    is_underlined: bool = False
    ipa: str = ""  # which the page can show instead


class Layout(NamedTuple):
    start: float = 0.0  # the time in its recording at which the picture begins
    is_a_line: bool = False  # one of several, which must all have one scale
    is_coarse: bool = False  # with a tenth of the spectrogram's pixels
    least_black_level: float = 0.0  # decibels; the whole recording's, so that a pause stays light


_ALONE = Layout()


def _image(
    darkness: Floats, colour: tuple[int, int, int], y: int, height: int, width: float, kind: str = ""
) -> Html:
    picture = shaded_png(darkness, colour)
    return tag(
        f"image.{kind}", href=picture, y=y, width=round(width), height=height, preserveAspectRatio="none"
    )


def _label(label: Label, y: int, scale: float) -> Html:
    """A box. Text that is wider is squeezed into it, and cut short where it could not be read."""
    start, end, text = label.interval
    width = max((end - start) * scale, _LEAST_WIDTH)
    centre = f"{start * scale + width / 2:.1f}"
    box = tag(
        f"rect.{label.grade}",
        x=f"{start * scale:.1f}",
        y=y + 2,
        width=f"{width:.1f}",
        height=_TIER_HEIGHT - 4,
    )
    room = width / _LETTER_WIDTH  # in letters
    if len(text) > max(2 * room, 4):
        text = text[: int(room)] + "…" if room > 4 else text[: max(int(room), 1)]
    squeeze = {}
    if width - 1 < _LETTER_WIDTH * len(text):
        squeeze = {"textLength": f"{width - 1:.1f}", "lengthAdjust": "spacingAndGlyphs"}
    parts = [
        box,
        tag("text.underlined" if label.is_underlined else "text", text, x=centre, y=y + 16, **squeeze),
    ]
    if not label.times:
        is_cut = text != label.interval.text
        return tag("g", tag("title", label.interval.text), parts) if is_cut else joined(parts)
    if label.grade in SIGNS:
        parts.append(tag("text.sign", SIGNS[label.grade], x=centre, y=y + _TIER_HEIGHT + _SIGN_HEIGHT - 3))
    times = "{:.2f} {:.2f}".format(*label.times)
    return tag(
        "g",
        parts,
        data_times=times,
        data_ipa=label.ipa or None,
        aria_label=label.remark,
        role="button",
        tabindex=0,
    )


def _tracks(darkness: Floats, y: int, width: int, scale: float) -> list[Html]:
    """A shaded, ruled row for each row of `darkness` (tracks x frames)."""
    num_tracks, num_frames = darkness.shape
    height = _TRACK_HEIGHT * num_tracks
    image = _image(darkness, _BLUE, y, height, num_frames * FRAME_SHIFT * scale, "tracks")
    rules = [tag("line.rule", x2=width, y1=top, y2=top) for top in range(y, y + height + 1, _TRACK_HEIGHT)]
    return [image, *rules]


def _axis(start: float, seconds: float, y: int, scale: float) -> list[Html]:
    parts = []
    for time in np.arange(np.ceil(2 * (start + 0.08)) / 2, start + seconds - 0.08, 0.5).tolist():
        x = round((time - start) * scale)
        parts += [tag("line.tick", x1=x, x2=x, y1=y, y2=y + 5), tag("text", f"{time:g}", x=x, y=y + 16)]
    return parts


def timeline(
    samples: Floats,
    rate: int,
    tiers: dict[str, list[Label]],
    tracks: dict[str, Floats],
    layout: Layout = _ALONE,
) -> Html:
    """The picture, with its rows' titles beside it. A track has a darkness from 0 to 1 for each frame."""
    seconds = max(len(samples) / rate, 0.1)
    scale = _LINE_SCALE if layout.is_a_line else min(max(900 / seconds, _LEAST_SCALE), 500)
    width = round(seconds * scale)

    if layout.is_coarse:
        darkness, top_hertz = spectrogram(samples, rate, FRAME_SHIFT, layout.least_black_level)
        darkness = darkness[::2]
    else:
        darkness, top_hertz = spectrogram(samples, rate, least_black_level=layout.least_black_level)
    parts = [_image(darkness[::-1], _INK, 0, _SPECTROGRAM_HEIGHT, width)]
    rows = [(f"0 to {top_hertz / 1000:g} kHz", _SPECTROGRAM_HEIGHT)]  # titles and heights
    y = _SPECTROGRAM_HEIGHT
    for title, labels in tiers.items():
        parts += [_label(label, y, scale) for label in labels]
        rows.append((title, _TIER_HEIGHT))
        y += _TIER_HEIGHT
        if any(label.times and label.grade in SIGNS for label in labels):
            rows.append(("", _SIGN_HEIGHT))
            y += _SIGN_HEIGHT
    if tracks:
        parts += _tracks(np.array(list(tracks.values())), y, width, scale)
        rows += [(name, _TRACK_HEIGHT) for name in tracks]
        y += _TRACK_HEIGHT * len(tracks)
    parts += _axis(layout.start, seconds, y, scale)
    rows.append(("seconds", _AXIS_HEIGHT))
    parts.append(tag("line.cursor", y2=y))

    titles = tag("div.titles", [tag("div", title, style=f"height:{height}px") for title, height in rows])
    picture = tag(
        "svg",
        parts,
        width=width,
        height=y + _AXIS_HEIGHT,
        data_scale=f"{scale:.3f}",
        role="group",
        aria_label="the utterance over time",
    )
    return tag("div.timeline", titles, tag("div.scroll", picture, tabindex=0))
