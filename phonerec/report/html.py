"""HTML in which every string is text unless it was made here."""

import base64
import struct
import zlib
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from phonerec.base.arrays import Floats

_VOID = {"img", "meta", "br"}


class Html(str):
    """Markup."""


def joined(parts: object) -> Html:
    """Of markup, text, numbers, and iterables of them. None is nothing."""
    if isinstance(parts, Html):
        return parts
    if isinstance(parts, Iterable) and not isinstance(parts, str):
        return Html("".join(map(joined, parts)))
    return Html("" if parts is None else escape(str(parts)))


def tag(name: str, /, *children: object, **attributes: object) -> Html:
    """`name` may have classes after dots. In an attribute's name, _ stands for -."""
    name, *classes = name.split(".")
    given = {"class": " ".join(filter(None, classes)) or None} | attributes
    text = "".join(
        f' {key.replace("_", "-")}="{escape(str(value))}"'
        for key, value in given.items()
        if value is not None
    )
    return Html(f"<{name}{text}>" + ("" if name in _VOID else f"{joined(children)}</{name}>"))


def table(
    caption: object, header: Sequence[object], rows: Iterable[Sequence[object]], kind: str = ""
) -> Html:
    """Nothing if there are no rows. A cell that is a td already stays as it is."""

    def cell(name: str, content: object, **attributes: str) -> object:
        is_cell = isinstance(content, Html) and content.startswith(("<td", "<th"))
        return content if is_cell else tag(name, content, **attributes)

    if not (
        body := [
            tag("tr", cell("th", row[0], scope="row"), [cell("td", own) for own in row[1:]]) for row in rows
        ]
    ):
        return Html()
    head = tag("thead", tag("tr", [cell("th", own, scope="col") for own in header]))
    grid = tag("div.scroll", tag(f"table.{kind}", head, tag("tbody", body)), tabindex=0)
    return tag("figure", tag("figcaption", caption), grid)


def data_uri(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def shaded_png(darkness: Floats, colour: tuple[int, int, int]) -> str:
    """A pixel for each value, from white at 0 to `colour` at 1, as a data URI."""

    def chunk(kind: bytes, content: bytes) -> bytes:
        return (
            struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))
        )

    palette = np.linspace((255, 255, 255), colour, 16).astype(np.uint8)
    rows = np.pad(np.round(15 * darkness).astype(np.uint8), [(0, 0), (1, 0)])  # each starts with its filter
    header = struct.pack(">IIBBBBB", *darkness.shape[::-1], 8, 3, 0, 0, 0)
    chunks = (
        (b"IHDR", header),
        (b"PLTE", palette.tobytes()),
        (b"IDAT", zlib.compress(rows.tobytes())),
        (b"IEND", b""),
    )
    return data_uri("image/png", b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*own) for own in chunks))
