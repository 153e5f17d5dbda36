"""How kernels are compiled: without the GIL, and cached on disk."""

import fcntl
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeVar

import numba
import numpy as np
from numba.core import caching, event
from numba.core.runtime import rtsys

from phonerec.base.machine import cache_dir

F = TypeVar("F", bound=Callable[..., Any])


def _cache_folder() -> Path | None:
    """The cache: beside the kernels or, if that is read-only, the user's. None if neither can be written."""
    beside = Path(__file__).parent / "__pycache__"
    for folder in (
        [Path(numba.config.CACHE_DIR)] if numba.config.CACHE_DIR else [beside, cache_dir() / "kernels"]
    ):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                if folder != beside:
                    # numba reloads its settings from the environment.
                    numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = str(folder)
                return folder
    return None


class _OneProcessAtATime(event.Listener):  # type: ignore[misc]
    """Locks the cache while numba loads or compiles.

    numba's index is not safe against two writers. And of many jobs that start together, one compiles.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._depth, self._guard = path, 0, threading.Lock()
        self._file: IO[bytes] | None = None

    def on_start(self, _: object) -> None:
        with self._guard, suppress(OSError):  # some cluster file systems have no locks
            self._depth += 1
            if self._depth == 1:
                self._file = self._path.open("ab")
                fcntl.flock(self._file, fcntl.LOCK_EX)

    def on_end(self, _: object) -> None:
        with self._guard:
            self._depth -= 1
            if self._depth == 0 and self._file:
                self._file.close()


class _QuickCache(caching.FunctionCache):  # type: ignore[misc]
    """Loads a compiled kernel without first setting up the compiler, which is half of a short step's time.

    That rests on numba's internals, so it serves only the release that it was checked with.
    """

    RELEASE = (0, 68)

    def load_overload(self, signature: object, context: object) -> object:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


_CACHE = _cache_folder()
_SETTINGS = {"nogil": True, "cache": _CACHE is not None, "error_model": "numpy", "no_cfunc_wrapper": True}
if _CACHE:
    event.register("numba:compiler_lock", _OneProcessAtATime(_CACHE / "compiling.lock"))


def _compiled(function: F, **settings: object) -> F:
    dispatcher = numba.njit(**_SETTINGS, **settings)(function)
    if _CACHE and numba.version_info.short == _QuickCache.RELEASE and not numba.config.DISABLE_JIT:
        dispatcher._cache = _QuickCache(function)
    return dispatcher


def kernel(function: F) -> F:
    """Compile with strict floating point: operations keep the order in which they are written."""
    return _compiled(function)


def vector_kernel(function: F) -> F:
    """A kernel whose sums may be reordered for SIMD. Infinities keep their meaning."""
    return _compiled(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def inlined(function: F) -> F:
    """A few operations that become part of each kernel that calls them."""
    return numba.njit(inline="always", error_model="numpy")(function)


@inlined
def unsigned(indices: Any) -> Any:
    """An int32 array viewed as uint32, since numba tests a signed index for being negative each time."""
    return indices.view(np.uint32)
