"""The files of a folder of PLRMs: one for each penalty weight delta, their index, and the best on dev."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from phonerec.detectors.plrm import Plrm
from phonerec.io.tables import read_table, write_table

_INDEX = "machines.txt"


class TrainedPlrm(NamedTuple):
    model: Plrm
    dev_error: float  # percent


def model_files(exp: Path) -> dict[str, Path]:
    """Each PLRM's file, by its delta as the index spells it."""
    return {delta: exp / name for delta, name in read_table(exp / _INDEX).items()}


def save_models(exp: Path, by_delta: Mapping[float, TrainedPlrm]) -> None:
    """Write delta_X.npz for each PLRM, and final.npz. Those of an earlier run's other deltas are removed."""
    names = {delta: f"delta_{delta:g}.npz" for delta in by_delta}
    for path in set(exp.glob("delta_*.npz")) - {exp / name for name in names.values()}:
        path.unlink()
    for delta, trained in by_delta.items():
        trained.model.save(exp / names[delta])
    write_table(exp / _INDEX, {f"{delta:g}": name for delta, name in names.items()})
    best = min(by_delta.values(), key=lambda trained: trained.dev_error)
    best.model.save(exp / "final.npz")
