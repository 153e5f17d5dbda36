"""Which model.npz a user means."""

import math
from contextlib import suppress
from pathlib import Path

from phonerec.base.errors import InputError, at
from phonerec.io.tables import read_tsv
from phonerec.io.text import read_text
from phonerec.runtime.records import RESULTS_FILE
from phonerec.shipped import MODELS

FILE = "model.npz"
NETWORK_OF = "network_of.txt"  # in the rater's folder: names the system whose model it was added to
# The folders of exp/ that get a model file. Of equally good models, the first counts.
_SYSTEMS = "rater", "pretrained", "final", "universal"


def _dev_error(file: Path) -> float:
    """The phone error rate that the recipe measured with a packed model; infinite if it is not to be had."""
    with suppress(OSError, InputError, KeyError, ValueError):
        source = file.with_name(NETWORK_OF)
        system = read_text(source).strip() if source.exists() else file.parent.name
        results = file.parent.with_name(f"{system}_packed") / "decode_dev" / RESULTS_FILE
        return min(float(row["value"]) for row in read_tsv(results) if row["metric"] == "PER")
    return math.inf


def models_in(path: Path) -> list[Path]:
    """The packed models of a work folder or its exp/, from the lowest error on dev up."""
    files = [exp / system / FILE for exp in (path, path / "exp") for system in _SYSTEMS]
    return sorted(filter(Path.is_file, files), key=_dev_error)


def model_file(path: Path) -> Path:
    """The file itself, that of a system's folder, a work folder's best, or else a shipped model."""
    for file in path, path / FILE, *models_in(path):
        if file.is_file():
            return file
    if str(path) in MODELS:
        return MODELS[str(path)]
    problem = "holds no model" if path.is_dir() else "no such file"
    advice = f"Give {', '.join(MODELS)}, or a {FILE} that stage 13, 15 or 17 of the recipe has made."
    raise at(path, None, f"{problem}. {advice}")
