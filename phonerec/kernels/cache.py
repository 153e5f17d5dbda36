"""The folder of compiled kernels: where it is, one writer at a time, and no code of older sources."""

import hashlib
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import numba
from numba.core import event

from phonerec.base.machine import cache_dir

_SOURCES = Path(__file__).parent


def _writable_folder() -> Path | None:
    """Beside the kernels or, if that is read-only, in the user's cache. None if neither can be written."""
    beside = _SOURCES / "__pycache__"
    named = numba.config.CACHE_DIR
    for folder in [Path(named)] if named else [beside, cache_dir() / "kernels"]:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                if folder != beside:
                    # numba reloads its settings from the environment.
                    numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = str(folder)
                return folder
    return None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Holds the folder against other processes, unless its file system has no locks, as on some clusters."""
    path = folder / "compiling.lock"
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            try:
                import fcntl
            except ImportError:
                import filelock  # which is slow to import, and so serves only Windows

                stack.enter_context(filelock.FileLock(path.with_suffix(".filelock"), thread_local=False))
            else:
                fcntl.flock(stack.enter_context(path.open("ab")), fcntl.LOCK_EX)
        yield


class _OneProcessAtATime(event.Listener):  # type: ignore[misc]
    """Locks the cache while numba loads or compiles.

    numba's index is not safe against two writers. And of many jobs that start together, one compiles.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._depth, self._guard, self._held = folder, 0, threading.Lock(), ExitStack()

    def on_start(self, _: object) -> None:
        with self._guard:
            self._depth += 1
            if self._depth == 1:
                self._held.enter_context(_locked(self._folder))

    def on_end(self, _: object) -> None:
        with self._guard:
            self._depth -= 1
            if self._depth == 0:
                self._held.close()


FOLDER = _writable_folder()
if FOLDER:
    event.register("numba:compiler_lock", _OneProcessAtATime(FOLDER))


@cache
def drop_stale_kernels(folder: Path) -> None:
    """Empty a folder of compiled kernels if any kernel's source has changed.

    numba looks only at a kernel's own file, and not at those of the kernels that it calls.
    """
    sources = b"".join(path.read_bytes() for path in sorted(_SOURCES.glob("*.py")))
    stamp = folder / f"sources-{hashlib.sha256(sources).hexdigest()[:16]}"
    if stamp.exists() or not FOLDER:
        return
    with suppress(OSError), _locked(FOLDER):
        if not stamp.exists():
            for path in (*folder.glob("*.nb[ic]"), *folder.glob("sources-*")):
                path.unlink()
            stamp.touch()
