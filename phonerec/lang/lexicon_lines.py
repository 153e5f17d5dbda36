"""The lines of a lexicon, as Kaldi, other dictionaries and spreadsheets write them."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io.tables import split_cells
from phonerec.io.text import read_lines

VARIANT_NUMBER = re.compile(r"(?<=.)\(\d+\)$")
_PROBABILITY = re.compile(r"\d*\.\d+(e-?\d+)?|1\.?|\de-\d+")
_ENCLOSED = re.compile(r"/[^/]+/|\[[^\[\]]+\]")
_HEADINGS = (
    re.compile("words?|orthography|spelling", re.I),
    re.compile("ipa|phones|phonemes|pronunciations?|transcription", re.I),
)
# A first cell: in quotes, or before a comma or semicolon that is no part of a word such as 1,000.
_CELL = re.compile(
    r'(?:"[^"]+"|[^\s,;"]*[^\s\d,;"]|\d+(?=,\D))[ ]?(?P<delimiter>[,;])|"[^"]+"(?P<quoted>[ \t])'
)

_Line = tuple[int, str]  # with its number
_Row = tuple[int, str, str]  # a line's number, its word, and the rest


def _is_probability(field: str, phones: Collection[str] | None) -> bool:
    return bool(_PROBABILITY.fullmatch(field)) and field not in (phones or ())


def _by_header(lines: Sequence[_Line]) -> list[_Row] | None:
    """The words and pronunciations of a table whose header, perhaps under a title, names those columns."""
    for (index, (_, header)), delimiter in product(enumerate(lines[:3]), "\t,;"):
        names = [cell.strip() for cell in split_cells(header, delimiter)]
        word, phones = (
            next((n for n, name in enumerate(names) if one.fullmatch(name)), -1) for one in _HEADINGS
        )
        if min(word, phones) >= 0:
            rows = (
                (number, split_cells(line, delimiter) + [""] * len(names))
                for number, line in lines[index + 1 :]
            )
            return [(number, cells[word], cells[phones]) for number, cells in rows]
    return None


def _row(number: int, line: str, all_have_tabs: bool) -> _Row:
    """A word ends at a space; or, as a spreadsheet's cell, at a tab, a comma or a semicolon."""
    if cell := _CELL.match(line):
        word, *cells = split_cells(line, cell["delimiter"] or cell["quoted"])
        spoken = [one.strip().strip('"') for one in cells if one.strip() and not _is_probability(one, None)]
        return number, word, ", ".join(spoken) if cell["delimiter"] else " ".join(spoken)
    word, _, rest = line.partition("\t")
    if not all_have_tabs or any(map(_PROBABILITY.fullmatch, word.split()[1:])):
        word, rest, *_ = *line.split(None, 1), ""
    return number, word, re.sub(r'^"([^"]*)"$', r"\1", rest.strip())


def _variants(text: str) -> list[list[str]] | None:
    """Each stands between slashes or brackets, or commas part them. None if that is unclear."""
    enclosed = _ENCLOSED.findall(text)
    is_noise = re.fullmatch(r"\[[A-Za-z_]+\]", text)  # Kaldi's phone of that name
    if enclosed and not is_noise and not _ENCLOSED.sub("", text).strip(" ,;~"):
        return [one[1:-1].split() for one in enclosed]
    parts = [part for part in re.split("[,;]", text) if part.strip()] or [text]  # a mark may be a phone
    is_unclear = len(parts) > 1 and not all(len(part.split()) > 1 for part in parts)
    return None if is_unclear else [part.split() for part in parts]


def lexicon_entries(
    path: Path, phones: Collection[str] | None = None, encoding: str = ""
) -> Iterator[tuple[int, str, tuple[str, ...]]]:
    """Each pronunciation with its line and its word, without comments and probabilities."""
    lines = [
        (number, re.split(r"\s#", line, maxsplit=1)[0])
        for number, line in read_lines(path, encoding=encoding)
        if not re.match(r";;;|#+(\s|$)|[,;]+$", line)
    ]
    rows: Iterable[_Row]
    if phones is None:
        all_have_tabs = all("\t" in line for _, line in lines)
        rows = _by_header(lines) or (_row(number, line, all_have_tabs) for number, line in lines)
    else:
        rows = ((number, line.split()[0], " ".join(line.split()[1:])) for number, line in lines)
    for number, word, text in rows:
        word, fields = "_".join(word.split()), text.split()
        while len(fields) > 1 and _is_probability(fields[0], phones):
            del fields[0]
        variants = [fields] if phones is not None else _variants(" ".join(fields))
        if variants is None:
            problem = f"for '{word}', commas may stand between phones or between variants."
            raise at(path, number, f"{problem} Give each variant a line, with spaces between its phones.")
        if not variants or not all(variants):
            raise at(path, number, f"'{word}' has no phones. Write the word, then its phones, with spaces.")
        yield from ((number, VARIANT_NUMBER.sub("", word), tuple(variant)) for variant in variants)
