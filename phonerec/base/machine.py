"""What this machine offers."""

import os
from pathlib import Path


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cache_dir() -> Path:
    return Path(os.environ.get("PHONEREC_CACHE") or Path.home() / ".cache" / "phonerec").absolute()
