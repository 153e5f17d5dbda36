"""What this machine offers."""

import ctypes
import os
import sys
from pathlib import Path

THREAD_LIMITS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"
# glibc's M_TRIM_THRESHOLD, M_TOP_PAD and M_MMAP_THRESHOLD
_MALLOC_BYTES = {-1: 1 << 27, -2: 1 << 26, -3: 1 << 24}


_core_limit = sys.maxsize


def limit_cores(count: int) -> None:
    """From now on, this process keeps to `count` cores: its --nj, or its share of that."""
    global _core_limit
    _core_limit = count


def usable_cores() -> int:
    """The number of cores that this process may run on, which on a cluster is not all of them."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(count, _core_limit)


def granted_cores() -> int:
    """The number of cores that Slurm or Grid Engine has given this job: one, unless it asked for more."""
    count = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("NSLOTS", "")
    return max(int(count), 1) if count.isdecimal() else 1


def cache_dir() -> Path:
    return Path(os.environ.get("PHONEREC_CACHE") or Path.home() / ".cache" / "phonerec").absolute()


def keep_freed_memory() -> None:
    """Tell glibc to keep freed memory for reuse.

    Otherwise it hands a freed array back to the system at once. Getting it back can cost a fifth of the time.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for parameter, size in _MALLOC_BYTES.items():
            mallopt(parameter, size)


def maxrss_megabytes(ru_maxrss: float) -> float:
    """A resource usage's `ru_maxrss` in megabytes. macOS counts it in bytes, and Linux in KiB."""
    return ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def peak_megabytes() -> float:
    """The peak resident memory of this process so far."""
    import resource  # which Windows lacks

    return maxrss_megabytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
