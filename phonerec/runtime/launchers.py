"""Our own launchers, with the command line of Kaldi's: [--name value ...] JOB=1:N LOG COMMAND..."""

import math
import re
import shlex
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from phonerec.base.errors import InputError
from phonerec.base.machine import usable_cores
from phonerec.runtime.slurm import ArrayTooLarge, Submitted, sbatch_words, submit

FILE_SYSTEM_LAG = 77  # seconds that another machine's file may take to show, as Kaldi's slurm.pl allows
_QUEUE_CHECK_SECONDS = 10  # asking a busy scheduler more often is unkind
_FAILURE_CHECK_SECONDS = 2  # once every job has left a status


class ArrayJob(NamedTuple):
    """A launcher's command line. JOB in `log` and in the command's `words` stands for a job's number."""

    options: dict[str, str]
    numbers: range
    log: str
    words: Sequence[str]

    @classmethod
    def parse(cls, words: Sequence[str]) -> "ArrayJob":
        words = list(words)
        options = {}
        while len(words) > 1 and words[0].startswith("--"):
            name, equals, value = words.pop(0)[2:].partition("=")
            options[name.replace("-", "_")] = value if equals else words.pop(0)
        span = re.fullmatch(r"JOB=(\d+)(?::(\d+))?", words[0]) if len(words) > 2 else None
        numbers = range(int(span[1]), int(span[2] or span[1]) + 1) if span else range(0)
        if not numbers:
            raise InputError("expected: [--name value ...] JOB=1:N LOG COMMAND...")
        _, log, *command = words
        if len(numbers) > 1 and "JOB" not in log:
            raise InputError(f"the jobs would share the log {log}. Put JOB into its name.")
        return cls(options, numbers, log, command)

    def script(self, number: str) -> str:
        """Bash for the job whose number the shell expression `number` gives. Every word stays one word."""

        def quoted(word: str) -> str:
            return f'"{number}"'.join(map(shlex.quote, word.split("JOB")))

        words = " ".join(map(quoted, self.words))
        log = quoted(self.log)
        return f"""mkdir -p "$(dirname {log})"
{{
  echo '#' {words}
  echo "# started $(date) on $(hostname)"
  {words}
  status=$?
  echo "# ended $(date), exit status $status"
}} >{log} 2>&1 </dev/null
"""

    def check(self, failed: Sequence[int]) -> None:
        """Raise an error that names the first log, if any job numbers are given as `failed`."""
        if failed:
            log = self.log.replace("JOB", str(failed[0]))
            raise InputError(f"job {', '.join(map(str, failed))} of {len(self.numbers)} failed. See {log}")


def _max_jobs_run(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise InputError(f"--max-jobs-run is '{text}'. It must be a whole number above 0.")
    return int(text)


def run_locally(job: ArrayJob) -> None:
    """Run the jobs on this machine, as run.pl does. Options other than --max-jobs-run are ignored."""
    max_jobs = _max_jobs_run(job.options.get("max_jobs_run", str(usable_cores())))

    def exit_status(number: int) -> int:
        return subprocess.run(["bash", "-c", job.script(str(number)) + "exit $status"]).returncode

    with ThreadPoolExecutor(max_jobs) as pool:
        statuses = list(pool.map(exit_status, job.numbers))
    job.check([number for number, status in zip(job.numbers, statuses, strict=True) if status])


def _slurm_script(job: ArrayJob, offset: int, statuses: Path) -> str:
    """The script of an array whose indices are the jobs' numbers less `offset`.

    A task leaves the file NUMBER.ok or NUMBER.failed. Slurm may requeue it, so it first removes the latter.
    """
    status_file = f'{shlex.quote(str(statuses))}/"$number"'
    return f"""#!/usr/bin/env bash
number=$((SLURM_ARRAY_TASK_ID + {offset}))
rm -f {status_file}.failed
trap : TERM # at a time limit the command ends, and this script goes on to say so
{job.script("$number")}
if [ "$status" = 0 ]; then touch {status_file}.ok; else touch {status_file}.failed; fi
exit "$status"
"""


def _submit_arrays(
    job: ArrayJob, words: list[str], most_at_once: int, conf: Path, statuses: Path
) -> Iterator[Submitted]:
    """Submit the jobs as one array or, if their numbers pass the site's MaxArraySize, as several from 0."""
    log = str(Path(job.log).absolute()).replace("%", "%%")
    waiting, size, is_from_zero = job.numbers, len(job.numbers), False
    while waiting:
        numbers = waiting[:size]
        offset = numbers[0] if is_from_zero else 0
        array = f"--array={numbers[0] - offset}-{numbers[-1] - offset}"
        if most_at_once:
            array += f"%{max(most_at_once * len(numbers) // len(job.numbers), 1)}"
        # For Slurm's own messages, such as that of a time limit.
        output = "--output=" + log.replace("JOB", f"{offset}+%a" if offset else "%a"), "--open-mode=append"
        try:
            yield submit([*words, array, *output], _slurm_script(job, offset, statuses), conf)
        except ArrayTooLarge:
            if is_from_zero and size == 1:
                raise
            size, is_from_zero = math.ceil(size / 2) if is_from_zero else size, True
        else:
            waiting = waiting[size:]


def _wait_for_statuses(arrays: Sequence[Submitted], statuses: Path, numbers: range) -> list[int]:
    """Wait for the jobs, and return the numbers of those that failed.

    A success is final at once. A failure is not while its array is in the queue, since Slurm may requeue it.
    """
    last_check, gone_since = time.monotonic(), None
    while True:
        names, now = {path.name for path in statuses.iterdir()}, time.monotonic()
        unfinished = [number for number in numbers if f"{number}.ok" not in names]
        have_all_ended = all(f"{number}.failed" in names for number in unfinished)
        if not unfinished:
            return []
        if gone_since is not None:
            if have_all_ended or now - gone_since > FILE_SYSTEM_LAG:
                return unfinished
        elif now - last_check > (_FAILURE_CHECK_SECONDS if have_all_ended else _QUEUE_CHECK_SECONDS):
            last_check = now
            if not any(array.is_queued() for array in arrays):
                gone_since = now
        time.sleep(0.05)


def run_on_slurm(job: ArrayJob, conf: Path) -> None:
    """Submit the jobs to Slurm, and wait for them. An interrupt cancels them.

    Each job leaves its status in a file, which shows seconds sooner than sbatch --wait would return.
    """
    options = dict(job.options)
    most_at_once = _max_jobs_run(options.pop("max_jobs_run")) if "max_jobs_run" in options else 0
    conf = Path(options.pop("config", conf))
    words = sbatch_words(conf, options)
    if not shutil.which(words[0]):
        raise InputError(f"found no {words[0]}. Run on a Slurm login node, or leave out --cmd.")

    folder = Path(job.log.replace("JOB", str(job.numbers[0]))).absolute().parent
    folder.mkdir(parents=True, exist_ok=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    arrays: list[Submitted] = []
    with TemporaryDirectory(prefix="status.", dir=folder) as statuses:
        try:
            for array in _submit_arrays(job, words, most_at_once, conf, Path(statuses)):
                arrays.append(array)  # one by one, so that those before an error are cancelled
            failed = _wait_for_statuses(arrays, Path(statuses), job.numbers)
        except BaseException:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)  # which the step sends after the same Ctrl-C
            for array in arrays:
                array.cancel()
            raise
    job.check(failed)
