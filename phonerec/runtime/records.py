"""A step's record of its settings, inputs and outputs, by which a rerun skips or resumes it."""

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
from phonerec.io.ownership import check_unchanged, work_folder_of

FORMAT_VERSION = 1
RESULTS_FILE = "results.tsv"  # a step's figures, which outlive its record

settings: list[str] = []  # the running step's paths and options
_is_wanted = True  # whether it is to leave a record


def _load(path: Path) -> dict[str, Any] | None:
    """The record, or None for anything but one of this version: at worst, work is done again."""
    try:
        record = json.loads(path.read_bytes())
        types = [type(record[name]) for name in ("settings", "reads", "writes")]
        return record if record["format_version"] == FORMAT_VERSION and types == [list, dict, list] else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def leave_no_record() -> None:
    """For a step that had to pass over its work, such as for want of a network: the next run tries again."""
    global _is_wanted
    _is_wanted = False


def write_record(path: Path) -> None:
    """Record the running step's settings, and the files that it has read and written."""
    if not _is_wanted:
        return
    writes = sorted(name for name in ledger.writes if Path(name).exists())
    record = {"format_version": FORMAT_VERSION, "settings": settings, "reads": ledger.reads, "writes": writes}
    write_bytes(path, json.dumps(record, indent=1).encode())


def _first_work_folder(files: list[Path], home: Path) -> Path | None:
    """Where the work folder was when a step wrote `files`, some of them into its folder `home`."""
    size = len(home.parts)
    homes = (parent for file in files for parent in file.parents if parent.parts[-size:] == home.parts)
    return next((Path(*parent.parts[:-size]) for parent in homes), None)


def check_outputs(path: Path) -> None:
    """Raise if the user has changed a file that the step of this record wrote, and would write again."""
    if not (record := _load(path)):
        return
    files, work = [Path(name) for name in record["writes"]], work_folder_of(path)
    then = work and _first_work_folder(files, path.absolute().parent.parent.relative_to(work))
    if not work or not then or then == work:
        check_unchanged(files, path.stat().st_mtime)
    else:  # a copy has new times
        check_unchanged(work / file.relative_to(then) for file in files if file.is_relative_to(then))


def retire(path: Path) -> None:
    """Remove a record before its step runs again.

    Its results stay on show until their inputs change, even if other options now make other results.
    """
    if record := _load(path):
        is_outdated = ledger.first_change(record["reads"])
        step_folder = path.absolute().parent.parent
        for output in map(Path, record["writes"]):
            if output.name != RESULTS_FILE:
                continue
            if is_outdated and output.is_relative_to(step_folder):
                output.unlink(missing_ok=True)
            else:
                ledger.note_write(output)
    path.unlink(missing_ok=True)


def why_stale(path: Path) -> str | None:
    """Why the step that left this record must run again: None if it need not, empty if there is no record.

    An output that the user has edited stays: the steps that read it are the stale ones.
    """
    record = _load(path)
    if not record:
        return ""
    if record["settings"] != settings:
        new = [setting for setting in settings if setting not in record["settings"]]
        return f"{' '.join(new)} is new" if new else "its options have changed"
    if change := ledger.first_change(record["reads"]):
        return change
    for name in record["writes"]:
        if not Path(name).exists():
            return f"{name} is gone"
    return None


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
        """The saved state, or None if there is none or its settings or inputs have changed."""
        ledger.note_write(self.path)  # the step's own file, not an input
        try:
            state = read_arrays(self.path)
            version, saved_settings, reads = json.loads(state.pop("origin").tobytes())
        except (FileNotFoundError, InputError):
            return None
        if version != FORMAT_VERSION or saved_settings != settings or ledger.first_change(reads):
            return None
        ledger.adopt(reads, ())
        return state


@contextmanager
def scratch_folder(exp: Path) -> Iterator[Path]:
    """exp/scratch, for checkpoints and files that pass between a step and its jobs. A failure keeps it."""
    yield exp / "scratch"
    shutil.rmtree(exp / "scratch", ignore_errors=True)
    ledger.forget(exp / "scratch")
