"""Running a step of the recipe, and measuring it from outside."""

import os
import sys
import time
from pathlib import Path

from phonerec.base.errors import InputError

STEPS = Path(__file__).absolute().parent.parent / "steps"


def measure(step: str | Path, *arguments: str | Path) -> tuple[float, float]:
    """Wall seconds and peak resident megabytes of the whole process."""
    words = [sys.executable, str(STEPS / f"{step}.py"), *map(str, arguments)]
    began = time.monotonic()
    _, status, usage = os.wait4(os.posix_spawn(words[0], words, os.environ), 0)
    if status:
        raise InputError(f"{step} failed. See its message above.")
    return time.monotonic() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
