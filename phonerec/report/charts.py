"""Bars and curves that fit the page at any width."""

import math
from collections.abc import Mapping, Sequence

from phonerec.report.html import Html, tag

_WIDTH, _HEIGHT, _LEFT, _BOTTOM, _MARGIN = 480, 260, 52, 40, 12  # of a chart, in SVG units


def ticks(low: float, high: float) -> list[float]:
    """Round numbers that span the range, in about six steps at most."""
    magnitude = 10.0 ** math.floor(math.log10((high - low or 1) / 5))
    steps = (factor * magnitude for factor in (1, 2, 5, 10))
    step = next(step for step in steps if (high - low) / step <= 6)
    first = math.floor(low / step)
    last = max(math.ceil(high / step), first + 1)
    return [round(n * step, 9) for n in range(first, last + 1)]


def bar(value: float, top: float, interval: tuple[float, float] | None = None, kind: str = "") -> Html:
    """A table cell with a bar, and a whisker for `interval`, on a scale to `top`. `kind` is a CSS class."""

    def span(name: str, start: float, end: float) -> Html:
        return tag(name, style=f"left:{100 * start / top:.1f}%;width:{100 * (end - start) / top:.1f}%")

    whisker = span("span.whisker", *interval) if interval else None
    return tag("td.bar", tag("div", span(f"span.fill.{kind}", 0, value), whisker))


def curves(
    caption: str, lines: Mapping[str, Sequence[tuple[float, float]]], x_label: str, y_label: str
) -> Html:
    """An SVG chart of named lines, each a sequence of (x, y). Nothing if there are no points."""
    points = [point for line in lines.values() for point in line]
    if not points:
        return Html()
    x_ticks, y_ticks = (ticks(min(values), max(values)) for values in zip(*points, strict=True))

    def across(x: float) -> float:
        low, high = x_ticks[0], x_ticks[-1]
        return round(_LEFT + (_WIDTH - _LEFT - _MARGIN) * (x - low) / (high - low), 1)

    def up(y: float) -> float:
        low, high = y_ticks[0], y_ticks[-1]
        return round(_MARGIN + (_HEIGHT - _BOTTOM - _MARGIN) * (high - y) / (high - low), 1)

    parts = [tag("line.grid", x1=_LEFT, x2=_WIDTH - _MARGIN, y1=up(y), y2=up(y)) for y in y_ticks]
    parts += [tag("text", f"{y:g}", x=_LEFT - 6, y=up(y) + 4, text_anchor="end") for y in y_ticks]
    parts += [
        tag("text", f"{x:g}", x=across(x), y=_HEIGHT - _BOTTOM + 16, text_anchor="middle") for x in x_ticks
    ]
    parts.append(tag("text", x_label, x=(_WIDTH + _LEFT) / 2, y=_HEIGHT - 4, text_anchor="middle"))
    upright = f"translate(12 {(_HEIGHT - _BOTTOM) / 2}) rotate(-90)"
    parts.append(tag("text", y_label, transform=upright, text_anchor="middle"))
    for index, line in enumerate(lines.values()):
        parts.append(tag(f"polyline.series{index}", points=" ".join(f"{across(x)},{up(y)}" for x, y in line)))
    legend = [tag(f"span.key.series{index}", name) for index, name in enumerate(lines)]
    chart = tag("svg.chart", parts, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=caption)
    return tag("figure", tag("figcaption", caption), chart, tag("p.legend", legend))
