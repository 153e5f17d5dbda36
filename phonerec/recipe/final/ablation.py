"""What each source is worth: the sets of sources that are tried, and the table of their errors."""

from collections.abc import Iterator, Sequence

import numpy as np

from phonerec.base.arrays import Array, int32
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.score import references
from phonerec.scoring.error_rate import count_errors, sum_errors
from phonerec.scoring.significance import difference_interval, paired_p_value

NGRAM = "ngram"  # the longer n-gram's name among the sources

Trial = tuple[str, str]  # all, none, only or without; and which source


def ablation_trials(names: Sequence[str], choice: Array, ablation: bool) -> dict[Trial, Array]:
    """The headline comes first."""
    each = np.eye(len(names), dtype=bool)
    trials = {
        ("all", ""): choice,
        ("none", ""): choice & False,
        ("only", NGRAM): each[0],
        ("without", NGRAM): choice & ~each[0],
    }
    for name, own in zip(names, each, strict=True) if ablation else ():
        trials |= {("only", name): own} | ({("without", name): choice & ~own} if (choice & own).any() else {})
    return trials


def ablation_rows(data: DataDir, lang: Lang, rows: dict[Trial, Arrays]) -> Iterator[tuple[object, ...]]:
    """A source alone is set against no source, and leaving one out against all."""
    refs, unheard = references(data, lang), np.empty((0, 4))
    errors = {
        trial: [count_errors(refs[key].align(int32(own.get(key, unheard)[:, 0]))) for key in refs]
        for trial, own in rows.items()
    }
    for (kind, name), own in errors.items():
        other = errors["all" if kind == "without" else "none", ""]
        rate, p_value = sum_errors(own).percent, f"{paired_p_value(own, other):.2g}"
        yield (
            data.path.name,
            kind,
            name,
            rate,
            rate - sum_errors(other).percent,
            *difference_interval(own, other),
            p_value,
        )
