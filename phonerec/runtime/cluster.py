"""Each `Jobs.map` as an array job, through a Kaldi-style launcher: LAUNCHER JOB=1:N LOG COMMAND."""

import hashlib
import inspect
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Concatenate

from phonerec.base.errors import InputError
from phonerec.base.machine import THREAD_LIMITS, cache_dir
from phonerec.base.progress import log, stop_if_asked
from phonerec.io.atomic import write_bytes, write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.runtime.job_arguments import to_plain
from phonerec.runtime.jobs import Jobs, P, Shard
from phonerec.runtime.launchers import FILE_SYSTEM_LAG
from phonerec.runtime.worker import TASK, load_result, refusal_file

_OUR_LAUNCHERS = {"local": "run_local.py", "slurm": "run_slurm.py"}
_EXPORTED_VARIABLES = ("PATH", "PYTHONPATH", "LD_LIBRARY_PATH", "PHONEREC_CACHE", "NUMBA_CACHE_DIR")
_TRIES = 2
_LOG_LINES = 10
# How a job's log ends after a failure: under our launchers, queue.pl and slurm.pl, and run.pl.
_FAILED = re.compile(r"# (ended .* exit status|Finished at .* with status|Ended \(code) [1-9]")


def launcher_words(text: str, recipe: Path) -> list[str]:
    """--cmd as a program and its arguments. No shell sees it."""
    try:
        name, *rest = shlex.split(text)
    except ValueError:
        raise InputError(
            f"--cmd is {text!r}. Give a launcher and its options, with matched quotes."
        ) from None
    if name in _OUR_LAUNCHERS:
        return [sys.executable, str(recipe / "utils" / _OUR_LAUNCHERS[name]), *rest]
    program = shutil.which(name) or shutil.which(recipe / name) or shutil.which(recipe / "utils" / name)
    if not program:
        raise InputError(f"--cmd: found no program {name}. Give local, slurm, or the path of a launcher.")
    return [str(Path(program).absolute()), *rest]


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:12]


def _plainly_named(folder: Path) -> Path:
    """`folder`, or a link to it whose path is safe to give a launcher.

    Kaldi's launchers hand paths to a shell unquoted, and replace every JOB in them.
    """

    def is_plain(path: Path) -> bool:
        return bool(re.fullmatch(r"[A-Za-z0-9_./+-]+", str(path))) and "JOB" not in str(path)

    if is_plain(folder):
        return folder
    link = cache_dir() / "links" / _digest(str(folder))
    if not is_plain(link):
        raise InputError(f"--cmd cannot pass on {folder}. Set PHONEREC_CACHE to a folder with a plain name.")
    link.parent.mkdir(parents=True, exist_ok=True)
    if not link.is_symlink():
        link.symlink_to(folder)
    return link


def _job_script(folder: Path) -> list[str]:
    """The lines of job.sh, which runs a worker in the step's environment, whatever the scheduler exports."""
    environment = {name: os.environ[name] for name in _EXPORTED_VARIABLES if name in os.environ}
    environment |= {"LC_ALL": "C", "PYTHONUTF8": "1", **dict.fromkeys(THREAD_LIMITS, "1")}
    worker = shlex.join([sys.executable, "-P", "-m", "phonerec.runtime.worker", str(folder)])
    exports = [f"export {name}={shlex.quote(value)}" for name, value in environment.items()]
    return [f"cd {shlex.quote(str(Path.cwd()))} || exit", *exports, f'exec {worker} "$1"']


def _job_ranges(numbers: Sequence[int]) -> list[tuple[int, int]]:
    """Sorted job numbers as the first and last of each run: [1, 2, 5] gives (1, 2) and (5, 5)."""
    firsts = [number for number in numbers if number - 1 not in numbers]
    lasts = [number for number in numbers if number + 1 not in numbers]
    return list(zip(firsts, lasts, strict=True))


def _log_pattern(index: int) -> str:
    """The logs' name for range `index` of one launch. Kaldi's launchers name their own files after it."""
    return f"job_range{index + 1}.JOB.log" if index else "job.JOB.log"


def _logs(folder: Path, number: int) -> list[Path]:
    return list(folder.glob(f"job*.{number}.log"))


def _tail(path: Path) -> list[str]:
    return path.read_text("utf-8", "replace").splitlines()[-_LOG_LINES:] if path.exists() else []


def _unfinished(folder: Path, count: int, results: dict[int, Arrays]) -> list[int]:
    """The numbers of the jobs that have no result yet. Results that have appeared are added to `results`."""
    unfinished = []
    for number in range(1, count + 1):
        if number in results:
            continue
        result = load_result(folder, number)
        if result is None:
            unfinished.append(number)
        else:
            results[number] = result
    return unfinished


def _has_failed(folder: Path, number: int) -> bool:
    """Whether the job is known to have ended without a result."""
    last_lines = (line for path in _logs(folder, number) for line in _tail(path))
    return refusal_file(folder, number).exists() or any(map(_FAILED.match, last_lines))


def _await_results(folder: Path, count: int, results: dict[int, Arrays]) -> list[int]:
    """As `_unfinished`, once a shared file system has had time to show each job's result or failure."""
    deadline = time.monotonic() + FILE_SYSTEM_LAG
    while True:
        pending = _unfinished(folder, count, results)
        if all(_has_failed(folder, number) for number in pending) or time.monotonic() > deadline:
            return pending
        stop_if_asked()
        time.sleep(0.5)


def _wait(process: subprocess.Popen[bytes]) -> int:
    """The exit status. Unlike `wait`, this ends too when another thread has failed or been interrupted."""
    while True:
        stop_if_asked()
        with suppress(subprocess.TimeoutExpired):
            return process.wait(0.2)


class ClusterJobs(Jobs):
    """Jobs in processes of their own, with a folder of task, logs and results for each array job.

    The launcher runs in the recipe's folder, where Kaldi's launchers look for path.sh and conf/.
    """

    has_launcher = True

    def __init__(self, count: int, launcher: list[str], recipe: Path, folder: Path) -> None:
        super().__init__(count)
        self._launcher = launcher
        self._recipe = recipe
        self._folder = folder.absolute()

    def _launch(self, folder: Path, numbers: Sequence[int]) -> bool:
        """Run these jobs and wait for them. Returns whether the launcher reported success."""
        plain = _plainly_named(self._folder) / folder.name
        command = ["bash", str(plain / "job.sh"), "JOB"]
        with (folder / "launcher.log").open("wb") as output:
            processes = [
                subprocess.Popen(
                    [*self._launcher, f"JOB={first}:{last}", str(plain / _log_pattern(index)), *command],
                    cwd=self._recipe,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                )
                for index, (first, last) in enumerate(_job_ranges(numbers))
            ]
            try:
                statuses = list(map(_wait, processes))
            finally:
                for process in processes:
                    process.terminate()
        return not any(statuses)

    def _failure(self, title: str, folder: Path, failed: Sequence[int], count: int) -> InputError:
        path, *_ = *_logs(folder, failed[0]), folder / "launcher.log"
        lines = [f"{title}: job {', '.join(map(str, failed))} of {count} failed. The end of {path}:"]
        lines += [f"  {line}" for line in _tail(path)]
        return InputError("\n".join([*lines, "Mend the cause and run again: finished jobs are kept."]))

    def _write_task(
        self, count: int, data: DataDir, function: Callable[..., Arrays], arguments: dict[str, Any]
    ) -> Path:
        """Returns the array job's folder. It is named after the task, so a rerun finds finished jobs."""
        task = {
            "module": function.__module__,
            "function": function.__name__,
            "arguments": {name: to_plain(value) for name, value in arguments.items()},
            "data": to_plain(data.path),
            "count": count,
        }
        text = json.dumps(task)
        folder = self._folder / f"{function.__name__.lstrip('_')}-{_digest(text)}"
        write_bytes(folder / TASK, text.encode())
        write_lines(folder / "job.sh", _job_script(folder))
        return folder

    def _run_task(self, title: str, folder: Path, count: int) -> list[Arrays]:
        """The results in job order. A job that fails is tried again, unless it refused its input."""
        results: dict[int, Arrays] = {}
        pending = _unfinished(folder, count, results)
        for attempt in range(_TRIES):
            if not pending:
                break
            if attempt:
                log.warning(f"{title}: job {', '.join(map(str, pending))} failed, and is tried once more")
            for number in pending:
                refusal_file(folder, number).unlink(missing_ok=True)
                for path in _logs(folder, number):
                    path.unlink()

            has_succeeded = self._launch(folder, pending)
            stop_if_asked()
            if has_succeeded or any(_logs(folder, number) for number in pending):
                pending = _await_results(folder, count, results)
            else:  # the launcher has started nothing, so there is nothing to wait for
                pending = _unfinished(folder, count, results)

            if refused := [number for number in pending if refusal_file(folder, number).exists()]:
                message = refusal_file(folder, refused[0]).read_text("utf-8", "replace").strip()
                raise InputError(f"{message} (job {refused[0]} of {count}, {title})")
        if pending:
            raise self._failure(title, folder, pending, count)
        for path in folder.glob("result.*.npz"):
            path.unlink()
        return [results[number] for number in sorted(results)]

    def map_split(
        self,
        count: int,
        title: str,
        data: DataDir,
        function: Callable[Concatenate[Shard, P], Arrays],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> list[Arrays]:
        bound = inspect.signature(function).bind(None, *args, **kwargs)
        arguments = dict(list(bound.arguments.items())[1:])  # without the shard, which a worker makes itself
        folder = self._write_task(count, data, function, arguments)
        return self._run_task(title, folder, count)
