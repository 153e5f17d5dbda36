"""results.tsv: each step leaves its rows beside its output, and the run collects them."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from phonerec.io.ownership import renewing
from phonerec.io.tables import read_table, read_tsv, write_tsv
from phonerec.runtime.records import RESULTS_FILE

FILE = RESULTS_FILE
UTTERANCE_COUNTS = "by_utterance"  # a folder beside it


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


def utterance_counts_name(system: str, set_name: str, metric: str) -> str:
    return f"{system}.{set_name}.{metric}.tsv"


def write_utterance_counts(
    folder: Path, system: str, set_name: str, metric: str, counts: Mapping[str, tuple[float, float]]
) -> None:
    """Keep the parts of a result that is no PER or WER, so that it can be compared with another's.

    `counts` has each utterance's share of the result's numerator, such as its wrong frames, and denominator.
    """
    rows = ((key, f"{count:g}", f"{total:g}") for key, (count, total) in counts.items())
    path = folder / UTTERANCE_COUNTS / utterance_counts_name(system, set_name, metric)
    write_tsv(path, [("utterance", "count", "total"), *rows])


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
    with renewing(work / FILE):
        write_tsv(work / FILE, [columns, *(list(row.values()) for row in rows)])
    return corpus.get("description", str(work)), rows
