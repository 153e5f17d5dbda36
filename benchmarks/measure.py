"""Running a step of the recipe, and measuring it from outside."""

import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from phonerec.base.errors import InputError

STEPS = Path(__file__).absolute().parent.parent / "steps"


def measure_command(words: Sequence[str | Path], output: Path | None = None) -> tuple[float, float]:
    """Wall seconds and peak resident megabytes of the whole process. `output` gets what it prints."""
    texts, flags = list(map(str, words)), os.O_WRONLY | os.O_CREAT | os.O_TRUNC
    actions = [(os.POSIX_SPAWN_OPEN, 1, str(output), flags, 0o644)] if output else []
    began = time.monotonic()
    _, status, usage = os.wait4(os.posix_spawnp(texts[0], texts, os.environ, file_actions=actions), 0)
    if status:
        raise InputError(f"{' '.join(texts[:4])} failed. See its message above.")
    return time.monotonic() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(step: str | Path, *arguments: str | Path) -> tuple[float, float]:
    return measure_command([sys.executable, STEPS / f"{step}.py", *arguments])
