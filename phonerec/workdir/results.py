"""results.tsv: each step leaves its rows beside its output, and the run collects them."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from phonerec.io.tables import read_table, read_tsv, write_tsv
from phonerec.runtime.records import RESULTS_FILE

FILE = RESULTS_FILE


class Result(NamedTuple):
    """A row of results.tsv. The field names are its header."""

    system: str
    set: str
    metric: str
    value: float
    low: float | None = None  # of the 95 % interval
    high: float | None = None
    baseline: str = ""
    p_value: float | None = None  # of the paired test against the baseline
    note: str = ""  # what the speech is, where it is not the set's own utterances


def write_results(folder: Path, results: Iterable[Result]) -> None:
    rows = []
    for *leading, p_value, note in results:
        rows.append((*leading, "" if p_value is None else f"{p_value:.2g}", note))
    write_tsv(folder / FILE, [Result._fields, *rows])


def collect_results(work: Path) -> tuple[str, list[dict[str, str]]]:
    """Write work/results.tsv from all those under exp/; return the corpus's description and the rows."""
    corpus_file = work / "data" / "corpus.txt"
    corpus = read_table(corpus_file) if corpus_file.exists() else {}
    columns = (*Result._fields[:-1], "corpus", "note")
    rows = []
    for path in sorted((work / "exp").rglob(FILE)):
        for row in read_tsv(path):
            row["corpus"] = corpus.get("name", "")
            rows.append({column: row.get(column, "") for column in columns})
    rows.sort(key=lambda row: (row["system"], row["set"]))
    write_tsv(work / FILE, [columns, *(list(row.values()) for row in rows)])
    return corpus.get("description", str(work)), rows
