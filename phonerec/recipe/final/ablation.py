"""The rows of ablation.tsv: the error rate with each subset of the knowledge sources."""

from collections.abc import Iterator

import numpy as np

from phonerec.base.arrays import int32
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.score import references
from phonerec.scoring.ablation import Trial, contrasts
from phonerec.scoring.error_rate import Errors, count_errors


def ablation_rows(data: DataDir, lang: Lang, hypotheses: dict[Trial, Arrays]) -> Iterator[tuple[object, ...]]:
    """A line for each trial. Its `hypotheses` are, by utterance, rows of (symbol, start, end, posterior)."""
    refs = references(data, lang)
    missing = np.empty((0, 4))  # an utterance without a lattice counts as all deletions

    def errors_of(rows: Arrays) -> list[Errors]:
        return [count_errors(refs[key].align(int32(rows.get(key, missing)[:, 0]))) for key in refs]

    errors = {trial: errors_of(rows) for trial, rows in hypotheses.items()}
    for (kind, name), (error_rate, change, low, high, p_value) in contrasts(errors).items():
        yield data.path.name, kind, name, error_rate, change, low, high, f"{p_value:.2g}"
