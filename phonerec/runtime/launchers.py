"""Our own launchers, with the command line of Kaldi's: [--name value ...] JOB=1:N LOG COMMAND..."""

import re
import shlex
import shutil
import signal
import subprocess
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from phonerec.base.errors import InputError, at
from phonerec.base.machine import usable_cores
from phonerec.io.text import read_lines, without_comment

_QUEUE_CHECK_SECONDS = 10  # asking a busy scheduler more often is unkind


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


def run_locally(job: ArrayJob) -> None:
    """Run the jobs on this machine, as run.pl does. Options other than --max-jobs-run are ignored."""
    max_jobs = job.options.get("max_jobs_run", str(usable_cores()))
    if not max_jobs.isdecimal() or not int(max_jobs):
        raise InputError(f"--max-jobs-run is '{max_jobs}'. It must be a whole number above 0.")

    def exit_status(number: int) -> int:
        return subprocess.run(["bash", "-c", job.script(str(number)) + "exit $status"]).returncode

    with ThreadPoolExecutor(int(max_jobs)) as pool:
        statuses = list(pool.map(exit_status, job.numbers))
    job.check([number for number, status in zip(job.numbers, statuses, strict=True) if status])


def sbatch_words(conf: Path, options: dict[str, str]) -> list[str]:
    """The submit command that a file in the form of Kaldi's slurm.conf gives for these options."""
    words: list[str] = []
    rules: dict[tuple[str, str], list[str]] = {}
    options = dict(options)
    for number, line in read_lines(conf):
        try:
            kind, *rest = shlex.split(without_comment(line)) or [""]
        except ValueError:
            kind, rest = "unreadable", []
        name, equals, value = "".join(rest[:1]).partition("=")
        if kind == "command" and rest:
            words = rest
        elif kind == "option" and equals:
            rules[name, value] = rest[1:]
        elif kind == "default" and equals:
            options.setdefault(name, value)
        elif kind:
            raise at(
                conf,
                number,
                "expected 'command sbatch ...', 'option name=value ...' or 'default name=value'.",
            )
    if not words:
        raise at(conf, None, "has no command. Add the line: command sbatch")
    for name, value in options.items():
        rule = rules.get((name, value), rules.get((name, "*")))
        if rule is None:
            raise at(
                conf, None, f"has no rule for --{name} {value}. Add a line: option {name}=* SBATCH-FLAG $0"
            )
        words += [word.replace("$0", value) for word in rule]
    return words


def _is_queued(job_id: str) -> bool:
    answer = subprocess.run(["squeue", "--noheader", "--jobs", job_id], capture_output=True, text=True)
    # A controller that does not answer says nothing about the job.
    return bool(answer.stdout.strip()) if answer.returncode == 0 else "Invalid job id" not in answer.stderr


def _wait_for_statuses(job_id: str, statuses: Path, count: int) -> None:
    """Until `count` jobs have left a status file, or the array has left the queue. Interrupts cancel it."""
    last_check = time.monotonic()
    try:
        while len(list(statuses.iterdir())) < count:
            time.sleep(0.1)
            if time.monotonic() - last_check > _QUEUE_CHECK_SECONDS:
                if not _is_queued(job_id):
                    break
                last_check = time.monotonic()
    except KeyboardInterrupt:
        subprocess.run(["scancel", job_id])
        raise


def run_on_slurm(job: ArrayJob, conf: Path) -> None:
    """Submit the jobs as a Slurm array, and wait for them.

    Each job leaves its status in a file, which shows seconds sooner than sbatch --wait would return.
    """
    options = dict(job.options)
    limit = f"%{options.pop('max_jobs_run')}" if "max_jobs_run" in options else ""
    words = sbatch_words(Path(options.pop("config", conf)), options)
    if not shutil.which(words[0]):
        raise InputError(f"found no {words[0]}. Run on a Slurm login node, or leave out --cmd.")
    log = str(Path(job.log).absolute()).replace("%", "%%").replace("JOB", "%a")
    words += ["--parsable", f"--array={job.numbers[0]}-{job.numbers[-1]}{limit}"]
    words += [f"--output={log}", "--open-mode=append"]  # for Slurm's own messages, such as a time limit

    folder = Path(job.log.replace("JOB", str(job.numbers[0]))).absolute().parent
    folder.mkdir(parents=True, exist_ok=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with TemporaryDirectory(prefix="status.", dir=folder) as statuses:
        script = f"#!/usr/bin/env bash\n{job.script('$SLURM_ARRAY_TASK_ID')}"
        script += f'touch {shlex.quote(statuses)}/"$SLURM_ARRAY_TASK_ID.$status"\nexit $status\n'
        submitted = subprocess.run(words, input=script, capture_output=True, text=True)
        if submitted.returncode:
            raise InputError(f"{' '.join(submitted.stderr.split())}. Check {conf}.")
        job_id = submitted.stdout.split()[-1].partition(";")[0]
        _wait_for_statuses(job_id, Path(statuses), len(job.numbers))
        job.check([number for number in job.numbers if not Path(statuses, f"{number}.0").exists()])
