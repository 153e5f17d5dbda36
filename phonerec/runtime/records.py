"""What a step was given and what it made, so that its time is not spent twice."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from phonerec.base.errors import InputError
from phonerec.io import ledger
from phonerec.io.atomic import write_bytes
from phonerec.io.npz import Arrays, read_arrays, write_arrays

FORMAT_VERSION = 1
RESULTS_FILE = "results.tsv"  # a step's figures, which outlive its record

settings: list[str] = []  # the running step's paths and options


def _load(path: Path) -> dict[str, Any] | None:
    """None for anything but a record of this version: the worst that follows is work done again."""
    try:
        record = json.loads(path.read_bytes())
        shapes = [type(record[name]) for name in ("settings", "reads", "writes")]
        return record if record["format_version"] == FORMAT_VERSION and shapes == [list, dict, list] else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def write_record(path: Path) -> None:
    writes = sorted(name for name in ledger.writes if Path(name).exists())
    record = {"format_version": FORMAT_VERSION, "settings": settings, "reads": ledger.reads, "writes": writes}
    write_bytes(path, json.dumps(record, indent=1).encode())


def retire(path: Path) -> None:
    """Remove a record before its step runs again.

    Its results stay on show until their inputs change, even if other options now make other results.
    """
    if record := _load(path):
        is_outdated = ledger.first_change(record["reads"])
        for result in (Path(name) for name in record["writes"] if Path(name).name == RESULTS_FILE):
            if is_outdated and result.is_relative_to(path.absolute().parent.parent):
                result.unlink(missing_ok=True)
            else:
                ledger.note_write(result)
    path.unlink(missing_ok=True)


def why_stale(path: Path) -> str | None:
    """None if the step that left this record need not run again; empty if there is no record.

    An output that the user has edited stays: the steps that read it are the stale ones.
    """
    if not (record := _load(path)):
        return ""
    if record["settings"] != settings:
        new = [setting for setting in settings if setting not in record["settings"]]
        return f"{' '.join(new)} is new" if new else "its options have changed"
    gone = next((name for name in record["writes"] if not Path(name).exists()), None)
    return ledger.first_change(record["reads"]) or (gone and f"{gone} is gone")


def outdated(work: Path) -> Iterator[str]:
    """The finished steps under `work` whose input files have changed since."""
    for path in sorted([*work.glob("data/**/log/*.json"), *work.glob("exp/**/log/*.json")]):
        if (record := _load(path)) and (change := ledger.first_change(record["reads"])):
            yield f"{path.stem} in {path.parent.parent.relative_to(work)}: {change}"


@dataclass(frozen=True)
class Checkpoint:
    """A training state that is given back only to the same step, with the same options and inputs."""

    path: Path

    def save(self, state: Arrays) -> None:
        origin = json.dumps([FORMAT_VERSION, settings, ledger.reads.copy()])
        write_arrays(self.path, {**state, "origin": np.frombuffer(origin.encode(), np.uint8)})

    def load(self) -> Arrays | None:
        ledger.note_write(self.path)  # the step's own file, not an input
        try:
            state = read_arrays(self.path)
            version, then, reads = json.loads(state.pop("origin").tobytes())
        except (FileNotFoundError, InputError):
            return None
        if version != FORMAT_VERSION or then != settings or ledger.first_change(reads):
            return None
        ledger.adopt(reads, ())
        return state


@contextmanager
def scratch_folder(exp: Path) -> Iterator[Path]:
    """For checkpoints, and the files that pass between a step and its jobs. It outlives a failure."""
    yield exp / "scratch"
    shutil.rmtree(exp / "scratch", ignore_errors=True)
    ledger.forget(exp / "scratch")
