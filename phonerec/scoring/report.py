"""The files that show where a system's errors are."""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path

from phonerec.base.arrays import Ints
from phonerec.io.atomic import write_lines
from phonerec.io.tables import write_tsv
from phonerec.scoring.error_rate import Errors, count_errors, sum_errors

GAP = "***"
_COLUMNS = ("length", "substitutions", "deletions", "insertions", "error_rate")


def summary(errors: Errors, interval: tuple[float, float], metric: str = "PER") -> str:
    """The line that Kaldi's compute-wer prints, and the interval."""
    counts = f"{errors.insertions} ins, {errors.deletions} del, {errors.substitutions} sub"
    line = f"%{metric} {errors.percent:.2f} [ {errors.total} / {errors.length}, {counts} ]"
    return f"{line} 95% interval {interval[0]:.2f} to {interval[1]:.2f}"


def _width(text: str) -> int:
    return sum(not unicodedata.combining(character) for character in text)


def _column(said: int, heard: int, shown: Sequence[str]) -> tuple[str, ...]:
    """The reference, the hypothesis and the operation, at one width."""
    operation = "C" if said == heard else "S" if said and heard else "D" if said else "I"
    width = max(map(_width, cells := (shown[said], shown[heard], operation)))
    return tuple(cell + " " * (width - _width(cell)) for cell in cells)


def _aligned_lines(pairs: Mapping[str, Ints], shown: Sequence[str]) -> Iterator[str]:
    column = cache(partial(_column, shown=shown))
    for key, aligned in pairs.items():
        columns = list(map(column, *aligned.T.tolist()))
        for row, title in enumerate(("ref", "hyp", "op ")):
            yield f"{key} {title} {' '.join([cells[row] for cells in columns])}".rstrip()


def write_report(
    folder: Path,
    pairs: Mapping[str, Ints],
    speakers: Mapping[str, str],
    names: Sequence[str],
    as_matrix: bool = True,
) -> None:
    """`pairs` holds each utterance's aligned symbols. Words are too many for confusions `as_matrix`."""
    errors = {key: count_errors(aligned) for key, aligned in pairs.items()}
    by_speaker: dict[str, list[Errors]] = {}
    for key in pairs:
        by_speaker.setdefault(speakers.get(key, key), []).append(errors[key])
    totals = {speaker: sum_errors(by_speaker[speaker]) for speaker in sorted(by_speaker)}
    for unit, table in ("utterance", errors), ("speaker", totals):
        rows = [(name, *counts, counts.percent) for name, counts in table.items()]
        write_tsv(folder / f"per_{unit}.tsv", [(unit, *_COLUMNS), *rows])

    confusions = Counter(pair for own in pairs.values() for pair in zip(*own.T.tolist(), strict=True))
    shown = [GAP, *names[1:]]
    if as_matrix:
        symbols = [
            *sorted({symbol for pair in confusions for symbol in pair} - {0}, key=names.__getitem__),
            0,
        ]
        matrix = [(shown[a], *(confusions[a, b] for b in symbols)) for a in symbols]
        write_tsv(folder / "confusions.tsv", [("reference", *(shown[b] for b in symbols)), *matrix])
    else:
        listed = [(shown[a], shown[b], count) for (a, b), count in confusions.most_common() if a != b]
        write_tsv(folder / "confused_words.tsv", [("reference", "hypothesis", "count"), *listed])
    write_lines(folder / "aligned.txt", _aligned_lines(pairs, shown))
