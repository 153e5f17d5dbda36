"""The figures behind the page of claims, which can be kept in a file when the work folders are gone."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at
from phonerec.io.tables import read_tsv, write_tsv
from phonerec.io.text import read_lines
from phonerec.report.claims import Trial
from phonerec.report.outcomes import Outcome, outcome
from phonerec.report.papers import PAPERS
from phonerec.report.run import Run
from phonerec.report.verdicts import DECIDING_CORPUS

# Systems whose own error rates are kept too, to show how far seeds move them. They have no baseline.
HEADLINES = (
    *(Trial(0, "", name, "PER") for name in ("mono", "tri", "tri_sat", "stc", "stc_kb", "tdnn")),
    *(Trial(0, "", name, "PER") for name in ("final_no_ngram", "final")),
    Trial(0, "", "words_final", "WER"),
    Trial(0, "", "diarization", "DER"),
)
_NUMBERS = "before", "after", "low", "high", "p_value"


class _Key(NamedTuple):
    corpus: str
    seed: str
    baseline: str
    systems: str
    metric: str


def _outcomes(run: Run) -> Iterator[tuple[Trial, Outcome]]:
    for trial in (trial for paper in PAPERS for claim in paper.claims for trial in claim.trials):
        result = outcome(run, trial)
        if result and not result.is_partial:
            yield trial, result
    for trial in HEADLINES:
        if value := run.value(trial.systems, trial.metric):
            yield trial, Outcome(trial.systems, 0.0, float(value))


def _parsed(row: dict[str, str]) -> tuple[_Key, Outcome]:
    """Raises a KeyError or a ValueError for a row that `Figures.save` has not written."""
    key = _Key(*(row[name] for name in _Key._fields))
    before, after = float(row["before"]), float(row["after"])
    optional = [float(row[name]) if row[name] else None for name in _NUMBERS[2:]]
    if not all(key._replace(baseline="-")) or not math.isfinite(sum(filter(None, optional)) + before + after):
        raise ValueError
    low, high, p_value = optional
    return key, Outcome(key.systems, before, after, low, high, p_value)


class Figures:
    """The outcome of each trial, by corpus and seed."""

    def __init__(self) -> None:
        self._outcomes: dict[_Key, Outcome] = {}

    @classmethod
    def load(cls, path: Path) -> "Figures":
        figures = cls()
        lines = [number for number, _ in read_lines(path)]
        for line, row in zip(lines[1:], read_tsv(path), strict=False):
            try:
                key, result = _parsed(row)
            except (KeyError, ValueError):
                columns = ", ".join((*_Key._fields, *_NUMBERS))
                raise at(
                    path, line, f"is no row of {columns}. Mend it, or give --figures another file."
                ) from None
            figures._outcomes[key] = result
        return figures

    def save(self, path: Path) -> None:
        def cells(result: Outcome) -> Iterator[object]:
            yield from (float(result.before), float(result.after))
            yield from ("" if bound is None else bound for bound in (result.low, result.high))
            yield "" if result.p_value is None else f"{result.p_value:.3g}"

        rows = ((*key, *cells(result)) for key, result in self._outcomes.items())
        write_tsv(path, [(*_Key._fields, *_NUMBERS), *rows])

    def add(self, run: Run) -> None:
        """Take what the run has measured, in the place of any earlier figure for its corpus and seed."""
        for trial, result in _outcomes(run):
            self._outcomes[_Key(run.corpus, run.seed, trial.baseline, trial.systems, trial.metric)] = result

    @property
    def corpora(self) -> list[str]:
        """In the order in which they were added, but the deciding one first."""
        corpora = dict.fromkeys(key.corpus for key in self._outcomes)
        return sorted(corpora, key=lambda corpus: corpus != DECIDING_CORPUS)

    def of(self, corpus: str, trial: Trial) -> list[Outcome]:
        """An outcome for each seed."""
        wanted = _Key(corpus, "", trial.baseline, trial.systems, trial.metric)
        return [result for key, result in self._outcomes.items() if key._replace(seed="") == wanted]
