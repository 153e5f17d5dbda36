"""Running a step of the recipe, and measuring it from outside."""

import os
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, NamedTuple

from phonerec.base.errors import InputError

ROOT = Path(__file__).absolute().parent.parent
STEPS = ROOT / "steps"


class Cost(NamedTuple):
    seconds: float
    megabytes: float = 0.0  # of the largest process; 0 if it was not measured


@dataclass(frozen=True)
class Row:
    """Of a table in Markdown. The ratio is the peer's time over ours."""

    HEADER: ClassVar = (
        "| work | seconds | peer | seconds | ratio | peak MB | ours / the peer's |\n" + f"|{'---|' * 7}"
    )

    work: str
    ours: Cost
    peer: str
    theirs: Cost | None
    note: str = ""

    def __str__(self) -> str:
        beside = (
            f"{self.theirs.seconds:.2f} | {self.theirs.seconds / self.ours.seconds:.2f}"
            if self.theirs
            else "not found |"
        )
        sizes = " / ".join(
            f"{own.megabytes:.0f}" for own in (self.ours, self.theirs) if own and self.ours.megabytes
        )
        return f"| {self.work} | {self.ours.seconds:.2f} | {self.peer} | {beside} | {sizes} | {self.note} |"


def measure_command(words: Sequence[str | Path], output: Path | None = None) -> Cost:
    """Wall seconds and peak resident megabytes of the whole process. `output` gets what it prints."""
    texts, flags = list(map(str, words)), os.O_WRONLY | os.O_CREAT | os.O_TRUNC
    actions = [(os.POSIX_SPAWN_OPEN, 1, str(output), flags, 0o644)] if output else []
    began = time.monotonic()
    _, status, usage = os.wait4(os.posix_spawnp(texts[0], texts, os.environ, file_actions=actions), 0)
    if status:
        raise InputError(f"{' '.join(texts[:4])} failed. See its message above.")
    return Cost(time.monotonic() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))


def measure(step: str | Path, *arguments: str | Path) -> Cost:
    return measure_command([sys.executable, STEPS / f"{step}.py", *arguments])
