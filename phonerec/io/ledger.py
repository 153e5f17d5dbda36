"""Which files this process has read and written, so that a later run can tell whether it is current.

Every reader and writer of this layer reports here, so no step has to declare its inputs. Nothing is noted
before `start`, so the library and the tools pay for no hashes.
"""

import hashlib
import json
import os
import stat
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

_HASH_LIMIT = 1 << 24  # a larger file is known by its size and time alone
ABSENT = "absent"
WORK_LOCK = ".phonerec-lock"  # marks a work folder

Stamps = dict[str, str]  # the `stamp` of each absolute path

reads: Stamps = {}
writes: set[str] = set()
_is_started = False


def start() -> None:
    """Note reads and writes from now on."""
    global _is_started
    _is_started = True


def visible_files(folder: Path) -> Iterator[Path]:
    """Every file below `folder`, through links, in a fixed order; but no hidden one, nor our own output."""
    seen = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        if real in seen:
            folders.clear()
            continue
        seen.add(real)
        if WORK_LOCK in files:
            folders[:] = set(folders) - {"data", "exp"}
            files = [name for name in files if name not in ("results.tsv", "report.html")]
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name != "__MACOSX")
        yield from (Path(parent, name) for name in sorted(files) if not name.startswith("."))


def _size_and_time(path: Path) -> str:
    """'SIZE TIME' for a regular file; otherwise ABSENT, 'folder' or 'special'."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return ABSENT
    if stat.S_ISDIR(status.st_mode):
        return "folder"
    return f"{status.st_size} {status.st_mtime_ns}" if stat.S_ISREG(status.st_mode) else "special"


def stamp(path: Path) -> str:
    """'SIZE TIME HASH' for a file; for a folder, a hash of the names, sizes and times in it."""
    state = _size_and_time(path)
    if state == "folder":
        listing = [(str(file), _size_and_time(file)) for file in visible_files(path)]
        return f"folder {hashlib.sha256(json.dumps(listing).encode()).hexdigest()[:32]}"
    if state[0].isdecimal() and int(state.split()[0]) <= _HASH_LIMIT and os.access(path, os.R_OK):
        return f"{state} {hashlib.sha256(path.read_bytes()).hexdigest()[:32]}"
    return state


def note_read(path: Path) -> Path:
    """Note `path` as an input, and return it. Call before reading. A folder stands for all that is in it."""
    name = str(path.absolute())
    if _is_started and name not in reads and name not in writes:
        reads[name] = stamp(path)
    return path


def note_write(path: Path) -> None:
    """Note `path` as an output, which is then no input."""
    if _is_started:
        name = str(path.absolute())
        writes.add(name)
        reads.pop(name, None)


def forget(folder: Path) -> None:
    """Drop the reads below a scratch folder that the step has removed: they were no inputs."""
    for name in [name for name in reads if Path(name).is_relative_to(folder.absolute())]:
        del reads[name]


def exists(path: Path) -> bool:
    """Whether an optional file exists. It is noted as read, since its absence is an input too."""
    return note_read(path).exists()


def adopt(other_reads: Mapping[str, str], other_writes: Iterable[str]) -> None:
    """Take on what a job, or an interrupted run, did for this process."""
    for name, state in other_reads.items():
        if name not in writes:
            reads.setdefault(name, state)
    for name in other_writes:
        note_write(Path(name))


def _same_content(then: str, now: str) -> bool:
    """Whether two stamps are equal, or are 'SIZE TIME HASH' and differ in the time alone."""
    if now == then:
        return True
    is_hashed = len(then.split()) == 3
    return is_hashed and now.split()[::2] == then.split()[::2]


def first_change(stamps: Mapping[str, str]) -> str | None:
    """A phrase that names the first file to differ from its stamp, if any. Being touched is no change."""
    for name, then in stamps.items():
        if then.split()[:2] == _size_and_time(Path(name)).split():
            continue  # which spares hashing it
        now = stamp(Path(name))
        if _same_content(then, now):
            continue
        if now == ABSENT:
            return f"{name} is gone"
        return f"{name} is new" if then == ABSENT else f"{name} has changed"
    return None
