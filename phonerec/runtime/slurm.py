"""Talking to Slurm: the submit command of a conf file, and submitting, watching and cancelling an array."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import InputError, at
from phonerec.io.text import read_lines, without_comment

# With these, a user filters what squeue shows and scancel cancels, which would hide our jobs.
_FILTER_PREFIXES = "SQUEUE_", "SCANCEL_"


class ArrayTooLarge(InputError):
    """Slurm has refused an array's indices, as it does past its MaxArraySize."""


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


class Submitted(NamedTuple):
    """An array job. `cluster` is empty unless it went to one that sbatch's --clusters names."""

    id: str
    cluster: str

    def _run(self, program: str, *words: str) -> subprocess.CompletedProcess[str]:
        cluster = [f"--clusters={self.cluster}"] if self.cluster else []
        environment = {name: os.environ[name] for name in os.environ if not name.startswith(_FILTER_PREFIXES)}
        return subprocess.run([program, *cluster, *words], capture_output=True, text=True, env=environment)

    def is_queued(self) -> bool:
        """Whether any task is waiting or running. A controller that does not answer counts as a yes."""
        answer = self._run("squeue", "--noheader", "--all", "--format=%F", f"--jobs={self.id}")
        if self.id in answer.stdout.split():  # with --clusters, a title comes first
            return True
        has_answered = answer.returncode == 0 and "error" not in answer.stderr
        return not has_answered and "Invalid job id" not in answer.stderr

    def cancel(self) -> None:
        self._run("scancel", self.id)


def submit(words: list[str], script: str, conf: Path) -> Submitted:
    """Give `script` to the sbatch command `words`, which comes from `conf`."""
    answer = subprocess.run([*words, "--parsable"], input=script, capture_output=True, text=True)
    if answer.returncode or not answer.stdout.strip():
        kind = ArrayTooLarge if "Invalid job array specification" in answer.stderr else InputError
        raise kind(f"{' '.join(answer.stderr.split()) or 'sbatch printed no job id'}. Check {conf}.")
    job_id, _, cluster = answer.stdout.split()[-1].partition(";")
    return Submitted(job_id, cluster)
