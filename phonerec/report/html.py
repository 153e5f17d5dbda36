"""HTML in which every string is text unless it was made here."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from phonerec.base.arrays import Floats

_VOID = {"img", "meta", "br"}


class Html(str):
    """A string that is markup already, and is not escaped again."""


def joined(parts: object) -> Html:
    """Markup from `Html`, text, numbers, and iterables of them. Text is escaped, and None is nothing."""
    if isinstance(parts, Html):
        return parts
    if isinstance(parts, Iterable) and not isinstance(parts, str):
        return Html("".join(map(joined, parts)))
    return Html("" if parts is None else escape(str(parts)))


def tag(name: str, /, *children: object, **attributes: object) -> Html:
    """An element. `name` may have classes after dots. In attributes, _ stands for -, and None is left out."""
    name, *classes = name.split(".")
    given = {"class": " ".join(filter(None, classes)) or None} | attributes
    text = "".join(
        f' {key.replace("_", "-")}="{escape(str(value))}"'
        for key, value in given.items()
        if value is not None
    )
    if name in _VOID:
        return Html(f"<{name}{text}>")
    return Html(f"<{name}{text}>{joined(children)}</{name}>")


def table(
    caption: object, header: Sequence[object], rows: Iterable[Sequence[object]], kind: str = ""
) -> Html:
    """A table of the CSS class `kind`, or nothing without rows. A td or th among the cells is kept."""

    def cell(name: str, content: object, **attributes: str) -> object:
        is_cell = isinstance(content, Html) and content.startswith(("<td", "<th"))
        return content if is_cell else tag(name, content, **attributes)

    body = []
    for first, *others in rows:
        body.append(tag("tr", cell("th", first, scope="row"), [cell("td", content) for content in others]))
    if not body:
        return Html()
    head = tag("thead", tag("tr", [cell("th", heading, scope="col") for heading in header]))
    grid = tag("div.scroll", tag(f"table.{kind}", head, tag("tbody", body)), tabindex=0)
    return tag("figure", tag("figcaption", caption), grid)


def data_uri(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def shaded_png(darkness: Floats, colour: tuple[int, int, int]) -> str:
    """A PNG of `darkness` (height x width), from white at 0 to the RGB `colour` at 1, as a data URI."""
    from PIL import Image  # slow to import

    image = Image.fromarray(np.round(15 * darkness).astype(np.uint8))
    image.putpalette(np.linspace((255, 255, 255), colour, 16).astype(np.uint8).tobytes())
    file = io.BytesIO()
    image.save(file, "PNG")
    return data_uri("image/png", file.getvalue())
