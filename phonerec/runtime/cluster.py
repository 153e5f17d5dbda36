"""Jobs as an array job for each pass, through a Kaldi-style launcher: LAUNCHER JOB=1:N LOG COMMAND."""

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
from itertools import groupby
from pathlib import Path
from typing import Concatenate

from phonerec.base.errors import InputError
from phonerec.base.machine import THREAD_LIMITS, cache_dir
from phonerec.base.progress import log
from phonerec.io.atomic import write_bytes, write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.runtime.job_arguments import to_plain
from phonerec.runtime.jobs import Jobs, P, Shard
from phonerec.runtime.worker import TASK, load_result, refusal_file

_OUR_LAUNCHERS = {"local": "run_local.py", "slurm": "run_slurm.py"}
_PASSED_ON = ("PATH", "PYTHONPATH", "LD_LIBRARY_PATH", "PHONEREC_CACHE", "NUMBA_CACHE_DIR")
_TRIES = 2
_LOG_LINES = 10
_FILE_SYSTEM_LAG = 20  # seconds that another machine's file may take to show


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
    if not (
        program := shutil.which(name) or shutil.which(recipe / name) or shutil.which(recipe / "utils" / name)
    ):
        raise InputError(f"--cmd: found no program {name}. Give local, slurm, or the path of a launcher.")
    return [str(Path(program).absolute()), *rest]


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:12]


def _plainly_named(folder: Path) -> Path:
    """Kaldi's launchers hand paths to a shell unquoted, and replace every JOB in them. A link avoids both."""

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


def _script(folder: Path) -> list[str]:
    """The step's own environment, whatever the scheduler passes on."""
    environment = {name: os.environ[name] for name in _PASSED_ON if name in os.environ}
    environment |= {"LC_ALL": "C", "PYTHONUTF8": "1", **dict.fromkeys(THREAD_LIMITS, "1")}
    worker = shlex.join([sys.executable, "-P", "-m", "phonerec.runtime.worker", str(folder)])
    exports = [f"export {name}={shlex.quote(value)}" for name, value in environment.items()]
    return [f"cd {shlex.quote(str(Path.cwd()))} || exit", *exports, f'exec {worker} "$1"']


def _runs(numbers: Sequence[int]) -> list[str]:
    """[1, 2, 5] gives 1:2 and 5:5."""
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda x: x[1] - x[0])]
    return [f"{run[0]}:{run[-1]}" for run in runs]


def _tail(path: Path) -> list[str]:
    return path.read_text("utf-8", "replace").splitlines()[-_LOG_LINES:] if path.exists() else []


class ClusterJobs(Jobs):
    """The launcher runs in the recipe's folder, where Kaldi's look for path.sh and conf/."""

    def __init__(self, count: int, launcher: list[str], recipe: Path, folder: Path) -> None:
        super().__init__(count)
        self._launcher, self._recipe, self._folder = launcher, recipe, folder.absolute()

    def _launch(self, folder: Path, numbers: Sequence[int]) -> bool:
        """Whether the launcher reported success."""
        plain = _plainly_named(self._folder) / folder.name
        words = [str(plain / "job.JOB.log"), "bash", str(plain / "job.sh"), "JOB"]
        with (folder / "launcher.log").open("wb") as output:
            commands = ([*self._launcher, f"JOB={run}", *words] for run in _runs(numbers))
            processes = [
                subprocess.Popen(
                    words, cwd=self._recipe, stdin=subprocess.DEVNULL, stdout=output, stderr=output
                )
                for words in commands
            ]
            try:
                return not sum(process.wait() != 0 for process in processes)
            finally:
                for process in processes:
                    process.terminate()

    def _failure(self, title: str, folder: Path, failed: Sequence[int], count: int) -> InputError:
        path = folder / f"job.{failed[0]}.log"
        path = path if path.exists() else folder / "launcher.log"
        lines = [f"{title}: job {', '.join(map(str, failed))} of {count} failed. The end of {path}:"]
        lines += [f"  {line}" for line in _tail(path)]
        return InputError("\n".join([*lines, "Mend the cause and run again: finished jobs are kept."]))

    def map_split(
        self,
        count: int,
        title: str,
        data: DataDir,
        function: Callable[Concatenate[Shard, P], Arrays],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> list[Arrays]:
        given = inspect.signature(function).bind(None, *args, **kwargs).arguments
        arguments = {name: to_plain(value) for name, value in list(given.items())[1:]}
        task = {"module": function.__module__, "function": function.__name__, "arguments": arguments}
        text = json.dumps(task | {"data": to_plain(data.path), "count": count})
        folder = self._folder / f"{function.__name__.lstrip('_')}-{_digest(text)}"
        write_bytes(folder / TASK, text.encode())
        write_lines(folder / "job.sh", _script(folder))

        results: dict[int, Arrays] = {}

        def unfinished() -> list[int]:
            for number in set(range(1, count + 1)) - results.keys():
                if (result := load_result(folder, number)) is not None:
                    results[number] = result
            return sorted(set(range(1, count + 1)) - results.keys())

        failed = unfinished()
        for attempt in range(_TRIES):
            if not failed:
                break
            if attempt:
                log.warning(f"{title}: job {', '.join(map(str, failed))} failed, and is tried once more")
            for number in failed:
                refusal_file(folder, number).unlink(missing_ok=True)
                (folder / f"job.{number}.log").unlink(missing_ok=True)
            deadline = _FILE_SYSTEM_LAG * self._launch(folder, failed) + time.monotonic()
            while (failed := unfinished()) and time.monotonic() < deadline:
                time.sleep(0.5)
                list(folder.iterdir())  # makes NFS look again
            if refused := [number for number in failed if refusal_file(folder, number).exists()]:
                message = refusal_file(folder, refused[0]).read_text("utf-8", "replace").strip()
                raise InputError(f"{message} (job {refused[0]} of {count}, {title})")
        if failed:
            raise self._failure(title, folder, failed, count)
        for path in folder.glob("result.*.npz"):
            path.unlink()
        return [results[number] for number in sorted(results)]
