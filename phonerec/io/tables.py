"""Kaldi's `key value` tables, and tab-separated reports."""

import csv
import io
import math
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from phonerec.base.errors import InputError, at
from phonerec.io.atomic import write_lines
from phonerec.io.text import read_lines

_FORMULA_STARTS = ("=", "+", "-", "@", "'", "\t", "\r")


class Table(dict[str, str]):
    """A table that remembers where each key stood, for error messages."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.line: dict[str, int] = {}

    def error(self, key: str, problem: str) -> InputError:
        return at(self.path, self.line.get(key), problem)


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without a spreadsheet's quotes. Quotes that do not pair up stay in the text."""
    try:
        return next(csv.reader([line], delimiter=delimiter, strict=True)) or [""]
    except csv.Error:
        return line.split(delimiter)


def parse_number(text: str) -> float:
    """A number with a decimal point or comma; NaN if the text is none."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def read_table(path: Path, *, allow_empty: bool = False, paths: bool = False) -> Table:
    """Lines of `key value`. With `paths`, the values are file names and keep their exact spelling."""
    table = Table(path)
    for number, line in read_lines(path, compose=not paths):
        key, *value = line.split(None, 1)
        key = unicodedata.normalize("NFC", key)
        if key in table:
            raise at(path, number, f"'{key}' is already on line {table.line[key]}. Keep one of the two.")
        if not value and not allow_empty:
            raise at(path, number, f"'{key}' has no value. Write the key, a space and the value.")
        table[key], table.line[key] = "".join(value), number
    return table


def write_table(path: Path, table: Mapping[str, object]) -> None:
    """Write `key value` lines, sorted by code point: the byte order of UTF-8, which Kaldi expects."""
    write_lines(path, (f"{key} {table[key]}".rstrip() for key in sorted(table)))


def read_symbols(path: Path) -> list[str]:
    """A symbol table as a list, indexed by id."""
    table = read_table(path)
    symbols = [""] * len(table)
    for symbol, value in table.items():
        is_in_range = value.isdecimal() and len(value) <= 9 and int(value) < len(symbols)
        if not is_in_range or symbols[int(value)]:
            raise table.error(symbol, f"'{value}' is no valid id. Number the symbols 0, 1, 2, ... once each.")
        symbols[int(value)] = symbol
    return symbols


def write_symbols(path: Path, symbols: Sequence[str]) -> None:
    write_lines(path, (f"{symbol} {index}" for index, symbol in enumerate(symbols)))


def table_lines(rows: Iterable[Sequence[object]], delimiter: str) -> Iterator[str]:
    """The rows as lines of CSV or TSV.

    Floats get two decimals. Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """

    def cell(value: object) -> object:
        if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
            return f"'{value}"
        return f"{value:.2f}" if isinstance(value, float) else value

    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    for row in rows:
        text.seek(0)
        text.truncate()
        writer.writerow(map(cell, row))
        yield text.getvalue().removesuffix("\r\n")


def write_tsv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    write_lines(path, table_lines(rows, "\t"))


def read_tsv(path: Path) -> list[dict[str, str]]:
    """The rows of a file from `write_tsv`, by the names in its header."""
    rows = csv.DictReader((line for _, line in read_lines(path)), delimiter="\t", restval="")
    return [{name: value.removeprefix("'") for name, value in row.items() if name} for row in rows]
