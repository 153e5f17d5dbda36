"""The rule for every write: a file is replaced only if phonerec wrote it, and nobody has changed it since.

A journal has a line for each file that was written. A work folder holds its own. Those of other folders lie
in the cache, so that a folder of results holds nothing else. If one is lost, its files are only kept safer.
"""

import hashlib
import json
import math
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import InputError, at
from phonerec.base.machine import cache_dir
from phonerec.io.ledger import WORK_LOCK

_WORK_JOURNAL = ".phonerec-written"
_HASHED_BYTES = 1 << 26  # of a file's start; nobody edits the rest of an archive and keeps its size
_CLOCK_SKEW = 2.0  # seconds
_NOT_OURS, _CHANGED = "exists, and phonerec did not write it", "has changed since phonerec wrote it"


class _Entry(NamedTuple):
    fingerprint: str
    origin: str


class _Journal:
    """Processes only append to it, so they need no lock. A name's last line counts."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        self._entries: dict[str, _Entry] = {}
        self._position = 0  # in bytes

    def entry(self, name: str) -> _Entry | None:
        with self._lock, suppress(OSError), self._path.open("rb") as file:
            file.seek(self._position)
            for line in file:
                self._position += len(line) * line.endswith(b"\n")
                with suppress(ValueError, TypeError):  # a line that a full disk has cut
                    written, *fields = json.loads(line)
                    self._entries[written] = _Entry(*fields)
        return self._entries.get(name)

    def add(self, name: str, entry: _Entry) -> None:
        if self.entry(name) != entry:
            with suppress(OSError):
                self._path.parent.mkdir(parents=True, exist_ok=True)
                with self._path.open("ab", buffering=0) as file:
                    file.write(f"{json.dumps([name, *entry])}\n".encode())


_journal = cache(_Journal)


def work_folder_of(path: Path) -> Path | None:
    return next((folder for folder in path.absolute().parents if (folder / WORK_LOCK).exists()), None)


def _place(path: Path) -> tuple[_Journal, str]:
    """The file's journal, and its name there."""
    if work := work_folder_of(path):
        return _journal(work / _WORK_JOURNAL), str(path.absolute().relative_to(work))
    path = path.resolve()
    folder = hashlib.sha256(bytes(path.parent)).hexdigest()[:32]
    return _journal(cache_dir() / "written" / folder), path.name


def _entry(path: Path) -> _Entry | None:
    journal, name = _place(path)
    return journal.entry(name)


def fingerprint(path: Path) -> str:
    """Of a file's content, which a copy keeps."""
    with path.open("rb") as file:
        size = path.stat().st_size
        return f"{size} {hashlib.sha256(file.read(min(size, _HASHED_BYTES))).hexdigest()[:32]}"


def note_written(path: Path, origin: str = "") -> None:
    """From now on the file is ours, as it stands. `origin` names what it was made from."""
    if path.is_file():
        journal, name = _place(path)
        journal.add(name, _Entry(fingerprint(path), origin))


def is_known(path: Path) -> bool:
    """Whether phonerec has ever written there."""
    return _entry(path) is not None


def is_unchanged(path: Path) -> bool:
    """Whether the file is just as phonerec wrote it."""
    entry = _entry(path)
    return entry is not None and entry.fingerprint == fingerprint(path)


def why_kept(path: Path, origin: str = "") -> str:
    """Why the file may not be replaced by one made from `origin`; empty if it may."""
    if not path.is_file() or not path.stat().st_size:
        return ""
    if not (entry := _entry(path)):
        return _NOT_OURS
    if entry.fingerprint != fingerprint(path):
        return _CHANGED
    return "" if entry.origin == origin else "holds the result of another recording, or of another command"


def refusal(path: Path, reason: str) -> InputError:
    return at(path, None, f"{reason}. Move it away, or give --overwrite to replace it.")


def check_unchanged(paths: Iterable[Path], finished: float = math.inf) -> None:
    """For the files of a step, which `finished` at that time.

    One that the journal lacks is of an earlier release. It is ours, unless it was saved after that.
    """
    for path in paths:
        reason = why_kept(path)
        if reason == _CHANGED or (reason == _NOT_OURS and path.stat().st_mtime > finished + _CLOCK_SKEW):
            raise refusal(path, _CHANGED)


@contextmanager
def renewing(path: Path) -> Iterator[None]:
    """Around the writing of a work folder's summary, which is no step's."""
    check_unchanged([path])
    yield
    note_written(path)


class Guard(NamedTuple):
    origin: str
    overwrite: bool
    inputs: tuple[Path, ...]

    def check(self, path: Path) -> None:
        """Raise unless the file may be replaced, or removed."""
        if self.overwrite or not path.is_file():
            return
        is_input = any(path.samefile(file) for file in self.inputs if file.exists())
        if reason := "is an input" if is_input else why_kept(path, self.origin):
            raise refusal(path, reason)


guard: ContextVar[Guard | None] = ContextVar("guard", default=None)


@contextmanager
def guarding(overwrite: bool, origin: str = "", inputs: Iterable[Path] = ()) -> Iterator[None]:
    """Within the block, this thread's writes keep to the rule, and replace none of the `inputs`."""
    token = guard.set(Guard(origin, overwrite, tuple(inputs)))
    try:
        yield
    finally:
        guard.reset(token)
