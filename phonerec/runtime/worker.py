"""One job of an array, in its own process: python -m phonerec.runtime.worker FOLDER JOB."""

import importlib
import json
import sys
import typing
from pathlib import Path

import numpy as np

from phonerec.base.errors import InputError, at
from phonerec.base.machine import granted_cores, limit_cores
from phonerec.io import ledger
from phonerec.io.atomic import write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, read_arrays, write_arrays
from phonerec.runtime.command import command
from phonerec.runtime.job_arguments import from_plain
from phonerec.runtime.jobs import Shard

TASK = "task.json"


def refusal_file(folder: Path, number: int) -> Path:
    """The file for the message of a job that met bad input, which no second try would get past."""
    return folder / f"refusal.{number}.txt"


def _result_file(folder: Path, number: int) -> Path:
    return folder / f"result.{number}.npz"


def _save_result(folder: Path, number: int, result: Arrays) -> None:
    """The arrays go under their indexes; `about` holds their names and the stamps of the job's files."""
    writes = {name: ledger.stamp(Path(name)) for name in ledger.writes}
    about = json.dumps([list(result), ledger.reads, writes])
    numbered = {str(index): array for index, array in enumerate(result.values())}
    write_arrays(_result_file(folder, number), {"about": np.frombuffer(about.encode(), np.uint8), **numbered})


def load_result(folder: Path, number: int) -> Arrays | None:
    """What a job returned, if it has finished and the files that it read and wrote are as it left them."""
    ledger.note_write(_result_file(folder, number))
    try:
        arrays = read_arrays(_result_file(folder, number))
    except (FileNotFoundError, InputError):
        return None
    names, reads, writes = json.loads(arrays["about"].tobytes())
    if ledger.first_change(reads | writes):
        return None
    ledger.adopt(reads, writes)
    return {name: arrays[str(index)] for index, name in enumerate(names)}


def work(folder: Path, number: int) -> None:
    """Run job `number` (from 1) of the task in `folder`, and leave its result there."""
    ledger.start()
    task = json.loads((folder / TASK).read_bytes())
    if not task["module"].startswith("phonerec.recipe."):
        raise at(folder / TASK, None, "names no job of phonerec. Delete the folder, and run the step again.")
    function = getattr(importlib.import_module(task["module"]), task["function"])
    kinds = typing.get_type_hints(function)
    arguments = {name: from_plain(kinds[name], value) for name, value in task["arguments"].items()}
    try:
        result = function(Shard(DataDir(Path(task["data"])), number, task["count"]), **arguments)
    except InputError as error:
        write_lines(refusal_file(folder, number), [str(error)])
        raise
    _save_result(folder, number, result)


if __name__ == "__main__":
    with command():
        limit_cores(granted_cores())
        work(Path(sys.argv[1]), int(sys.argv[2]))
