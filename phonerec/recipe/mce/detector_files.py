"""The files of a folder of detectors trained by MCE: the models, their list, their history and plots."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from phonerec.detectors.filterbank_detector import FilterbankDetector
from phonerec.detectors.mce_training import CRITERIA, MceResult
from phonerec.io.atomic import write_lines
from phonerec.io.tables import write_tsv
from phonerec.io.text import read_lines
from phonerec.lang.classes import PhoneClass
from phonerec.scoring.detection import MEASURES

LIST = "detectors.txt"
_UNSAFE_CHARACTER = re.compile(r'^\.|[/\\%:*?"<>|]')


def variant_name(criterion: str) -> str:
    """The subfolder for the detectors that dev chose by `criterion`, where that is not the main one."""
    return f"by_{criterion.lower()}"


def file_stems(classes: Sequence[PhoneClass]) -> list[str]:
    """KIND/NAME for each class, made safe for any file system, also one that ignores case."""
    stems = []
    for kind, name, _ in classes:
        escaped = _UNSAFE_CHARACTER.sub(lambda match: f"%{ord(match[0]):02X}", name)
        stems.append(f"{kind}/{escaped}")
    uses = Counter(map(str.casefold, stems))
    return [f"{stem}%{index}" if uses[stem.casefold()] > 1 else stem for index, stem in enumerate(stems)]


def listed_detectors(folder: Path) -> list[Path]:
    return [folder / name for _, name in read_lines(folder / LIST, compose=False)]


def save_detectors(
    exp: Path, classes: Sequence[PhoneClass], trained: Mapping[int, MceResult], main_criterion: str
) -> None:
    """Write the detectors and their list. `trained` is by index in `classes`.

    The detectors by the other criterion cost no further training, so they are kept too, in a subfolder.
    """
    stems = file_stems(classes)
    for criterion in CRITERIA:
        folder = exp if criterion == main_criterion else exp / variant_name(criterion)
        for index, result in trained.items():
            result.best[criterion].save(folder / f"{stems[index]}.npz")
        write_lines(folder / LIST, (f"{stems[index]}.npz" for index in trained))
    (exp / variant_name(main_criterion) / LIST).unlink(missing_ok=True)  # of a run with the other criterion


def write_history(exp: Path, classes: Sequence[PhoneClass], trained: Mapping[int, MceResult]) -> None:
    """Write history.tsv: each detector's objective J and dev measures at each iteration."""
    table: list[Sequence[object]] = [("kind", "name", "iteration", "J", *MEASURES)]
    for index, result in trained.items():
        kind, name, _ = classes[index]
        for iteration, (objective, measures) in enumerate(
            zip(result.objectives, result.history, strict=True)
        ):
            table.append(
                (kind, name, iteration, "" if np.isnan(objective) else f"{objective:.4f}", *measures)
            )
    write_tsv(exp / "history.tsv", table)


def plot_filterbanks(
    exp: Path, baseline: FilterbankDetector, trained: Mapping[int, MceResult], criterion: str
) -> None:
    """Draw each detector's filters beside the baseline's, into a .png beside its file."""
    from phonerec.plots.filterbanks import plot_filterbank

    stems = file_stems(baseline.classes)
    for index, result in trained.items():
        learned = result.best[criterion].filterbank
        plot_filterbank(
            exp / f"{stems[index]}.png", baseline.classes[index].name, learned, baseline.filterbank
        )
