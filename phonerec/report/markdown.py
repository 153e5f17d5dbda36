"""Markdown in which every string is text unless it was made here."""

import re
from collections.abc import Iterable, Sequence
from itertools import takewhile
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io.atomic import write_lines
from phonerec.io.text import read_text

_MARK = "<!-- A script writes everything below this line. -->"


class Markdown(str):
    """Markup."""


def text(value: object) -> Markdown:
    if isinstance(value, Markdown):
        return value
    return Markdown(
        re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(str(value).split()))
    )


def code(name: str) -> Markdown:
    return Markdown(f"`{name}`") if re.fullmatch(r"[\w./]+", name) else text(name)


def table(caption: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> list[str]:
    """Nothing if there are no rows. Columns without any cell are left out. The caption is markup."""
    rows = list(rows)
    columns = [index for index in range(len(header)) if any(row[index] != "" for row in rows)]
    head, *body = (f"| {' | '.join(text(row[index]) for index in columns)} |" for row in (header, *rows))
    return [*[caption, ""] * bool(caption), head, "|---" * len(columns) + "|", *body, ""] if body else []


def section(title: str, *tables: list[str]) -> list[str]:
    lines = [line for own in tables for line in own]
    return [f"## {title}", "", *lines] if lines else []


def rewrite(page: Path, title: str, lines: Sequence[str]) -> None:
    """Whatever stands above the mark is the author's, and stays. A page without a mark stays whole."""
    if page.suffix.lower() != ".md":
        raise at(page, None, "is no Markdown file. Name the page last, with the ending .md.")
    old = read_text(page, compose=False) if page.exists() else f"# {text(title)}"
    kept = "\n".join(takewhile(lambda line: line.strip() != _MARK, old.split("\n"))).rstrip()
    write_lines(page, ["\n".join([kept, "", _MARK, "", *lines]).rstrip()])
