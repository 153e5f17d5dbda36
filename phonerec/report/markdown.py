"""Markdown in which every string is text unless it was made here."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain, takewhile
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io.atomic import write_lines
from phonerec.io.text import read_text

_MARK = "<!-- A script writes everything below this line. -->"
# Characters that are markup. An underscore between two letters or digits is not.
_SPECIAL = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")


class Markdown(str):
    """A string that is markup already, and is not escaped again."""


def text(value: object) -> Markdown:
    """`value` on one line, escaped unless it is `Markdown`."""
    if isinstance(value, Markdown):
        return value
    one_line = " ".join(str(value).split())
    return Markdown(_SPECIAL.sub(r"\\\g<0>", one_line))


def code(name: str) -> Markdown:
    """`name` in backticks, or as escaped text if it has characters that could break out of them."""
    return Markdown(f"`{name}`") if re.fullmatch(r"[\w./]+", name) else text(name)


def table(caption: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> list[str]:
    """The lines of a table; none if there are no rows. Empty columns are left out. The caption is markup."""
    rows = list(rows)
    if not rows:
        return []
    columns = [index for index in range(len(header)) if any(row[index] != "" for row in rows)]

    def line(cells: Sequence[object]) -> str:
        return f"| {' | '.join(text(cells[index]) for index in columns)} |"

    lines = [caption, ""] if caption else []
    return [*lines, line(header), "|---" * len(columns) + "|", *map(line, rows), ""]


def section(title: str, *tables: list[str]) -> list[str]:
    """The lines of the tables under a heading; none if all are empty."""
    lines = list(chain.from_iterable(tables))
    return [f"## {title}", "", *lines] if lines else []


def rewrite(page: Path, title: str, lines: Sequence[str]) -> None:
    """Replace what stands below the mark in `page` with `lines`. Only a new page gets `title`.

    Whatever stands above the mark is the author's, and stays. A page without a mark stays whole.
    """
    if page.suffix.lower() != ".md":
        raise at(page, None, "is no Markdown file. Name the page last, with the ending .md.")
    old = read_text(page, compose=False) if page.exists() else f"# {text(title)}"
    kept = "\n".join(takewhile(lambda line: line.strip() != _MARK, old.split("\n"))).rstrip()
    write_lines(page, ["\n".join([kept, "", _MARK, "", *lines]).rstrip()])
