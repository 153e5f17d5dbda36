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
    """The columns that `text` takes. IPA's combining diacritics take none."""
    return sum(not unicodedata.combining(character) for character in text)


def _operation(reference: int, hypothesis: int) -> str:
    """Correct, substitution, deletion or insertion, by sclite's letters."""
    if reference == hypothesis:
        return "C"
    if reference and hypothesis:
        return "S"
    return "D" if reference else "I"


def _column(reference: int, hypothesis: int, labels: Sequence[str]) -> tuple[str, ...]:
    """The reference, the hypothesis and the operation, at one width."""
    cells = labels[reference], labels[hypothesis], _operation(reference, hypothesis)
    width = max(map(_width, cells))
    return tuple(cell + " " * (width - _width(cell)) for cell in cells)


def _aligned_lines(pairs: Mapping[str, Ints], labels: Sequence[str]) -> Iterator[str]:
    column = cache(partial(_column, labels=labels))
    for key, alignment in pairs.items():
        columns = list(map(column, *alignment.T.tolist()))
        for row, title in enumerate(("ref", "hyp", "op ")):
            text = " ".join([cells[row] for cells in columns])
            yield f"{key} {title} {text}".rstrip()


def _write_error_table(folder: Path, unit: str, errors: Mapping[str, Errors]) -> None:
    rows = [(name, *counts, counts.percent) for name, counts in errors.items()]
    write_tsv(folder / f"per_{unit}.tsv", [(unit, *_COLUMNS), *rows])


def _write_confusion_matrix(path: Path, confusions: Counter[tuple[int, int]], labels: Sequence[str]) -> None:
    seen = {symbol for pair in confusions for symbol in pair}
    symbols = [*sorted(seen - {0}, key=labels.__getitem__), 0]
    rows = []
    for reference in symbols:
        counts = [confusions[reference, hypothesis] for hypothesis in symbols]
        rows.append((labels[reference], *counts))
    header = "reference", *(labels[symbol] for symbol in symbols)
    write_tsv(path, [header, *rows])


def _write_confusion_list(path: Path, confusions: Counter[tuple[int, int]], labels: Sequence[str]) -> None:
    rows = [
        (labels[reference], labels[hypothesis], count)
        for (reference, hypothesis), count in confusions.most_common()
        if reference != hypothesis
    ]
    write_tsv(path, [("reference", "hypothesis", "count"), *rows])


def write_report(
    folder: Path,
    pairs: Mapping[str, Ints],
    speakers: Mapping[str, str],
    names: Sequence[str],
    as_matrix: bool = True,
) -> None:
    """Write the errors by utterance and by speaker, the confusions, and the aligned text.

    `pairs` has each utterance's rows of (reference symbol, hypothesis symbol), and `names` is by symbol.
    Without `as_matrix` the confusions are a list, since words are too many for a matrix.
    """
    errors = {key: count_errors(alignment) for key, alignment in pairs.items()}
    by_speaker: dict[str, list[Errors]] = {}
    for key in pairs:
        by_speaker.setdefault(speakers.get(key, key), []).append(errors[key])
    speaker_errors = {speaker: sum_errors(by_speaker[speaker]) for speaker in sorted(by_speaker)}
    _write_error_table(folder, "utterance", errors)
    _write_error_table(folder, "speaker", speaker_errors)

    confusions: Counter[tuple[int, int]] = Counter()
    for alignment in pairs.values():
        confusions.update(zip(*alignment.T.tolist(), strict=True))
    labels = [GAP, *names[1:]]
    if as_matrix:
        _write_confusion_matrix(folder / "confusions.tsv", confusions, labels)
    else:
        _write_confusion_list(folder / "confused_words.tsv", confusions, labels)
    write_lines(folder / "aligned.txt", _aligned_lines(pairs, labels))
