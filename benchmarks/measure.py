"""Running a step of the recipe, and measuring it from outside."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, NamedTuple

from phonerec.base.errors import InputError
from phonerec.base.machine import maxrss_megabytes
from phonerec.io.tables import read_tsv

ROOT = Path(__file__).absolute().parent.parent
STEPS = ROOT / "steps"
# A child's peak memory starts from its parent's, so the parent must be small.
_LAUNCHER = """
import os, sys, time
output = os.open(sys.argv[1], os.O_WRONLY | os.O_CREAT | os.O_TRUNC) if sys.argv[1] else 2
began = time.monotonic()
actions = [(os.POSIX_SPAWN_DUP2, output, 1)]
child = os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ, file_actions=actions)
_, status, usage = os.wait4(child, 0)
print(time.monotonic() - began, usage.ru_maxrss, usage.ru_utime + usage.ru_stime)
sys.exit(bool(status))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float = 0.0  # of the largest process; 0 if it was not measured


@dataclass(frozen=True)
class Row:
    """A row of a Markdown table that sets us beside a peer. The ratio is the peer's time over ours."""

    HEADER: ClassVar = (
        "| work | seconds | peer | seconds | ratio | peak MB | ours / the peer's |\n" + f"|{'---|' * 7}"
    )

    work: str
    ours: Cost
    peer: str
    theirs: Cost | None
    note: str = ""

    def __str__(self) -> str:
        beside = "not found |"
        if self.theirs:
            beside = f"{self.theirs.seconds:.2f} | {self.theirs.seconds / self.ours.seconds:.2f}"
        sizes = ""
        if self.ours.megabytes:
            sizes = " / ".join(f"{cost.megabytes:.0f}" for cost in (self.ours, self.theirs) if cost)
        return f"| {self.work} | {self.ours.seconds:.2f} | {self.peer} | {beside} | {sizes} | {self.note} |"


def error_rates(exp: Path) -> dict[tuple[str, str], float]:
    """The PER of each system and set that has results below `exp`."""
    rows = (row for path in exp.rglob("results.tsv") for row in read_tsv(path))
    return {(row["system"], row["set"]): float(row["value"]) for row in rows if row["metric"] == "PER"}


def best_in_turns(works: Sequence[Callable[[], Cost]], turns: int) -> list[Cost]:
    """The least cost of each work. They run alternately, since a machine's speed drifts."""
    costs = [[work() for work in works] for _ in range(turns)]
    return [min(of_one_work) for of_one_work in zip(*costs, strict=True)]


def measure_command(words: Sequence[str | Path], output: Path | None = None, *, wall: bool = True) -> Cost:
    """Wall or processor seconds, and peak megabytes, of the whole process. `output` gets what it prints."""
    texts = list(map(str, words))
    report = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, output or "", *texts], stdout=subprocess.PIPE
    )
    if report.returncode:
        raise InputError(f"{' '.join(texts[:4])} failed. See its message above.")
    seconds, ru_maxrss, processor_seconds = map(float, report.stdout.split())
    return Cost(seconds if wall else processor_seconds, maxrss_megabytes(ru_maxrss))


def measure(step: str | Path, *arguments: str | Path) -> Cost:
    """The cost of running steps/STEP.py."""
    return measure_command([sys.executable, STEPS / f"{step}.py", *arguments])


def measure_forked(step: str, *arguments: str | Path) -> Cost:
    """The seconds of steps/STEP.py as run.sh starts it on Linux: forked, with the library already loaded."""
    command = ["bash", "-c", 'exec "$0" -P -m phonerec.runtime.step_server 8>/dev/null', sys.executable]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as server:
        assert server.stdin and server.stdout
        for words in ["--help"], arguments:  # the first request loads the library
            began = time.monotonic()
            request = len(words) + 1, STEPS / f"{step}.py", *words
            server.stdin.write(b"".join(os.fsencode(f"{word}\0") for word in request))
            if server.stdout.readline() != b"0\n":
                raise InputError(f"{step} failed. See its message above.")
        return Cost(time.monotonic() - began)
