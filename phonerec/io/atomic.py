"""Files that appear whole or not at all."""

import filecmp
import os
import shutil
import socket
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from phonerec.io import ledger, ownership

PARTIAL_SUFFIX = ".partial"


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream to a temporary file, which takes the place of `path` if the block ends without an error.

    The file keeps its mode. Under `ownership.guarding`, `path` is the user's choice, so a link is followed.
    """
    guard = ownership.guard.get()
    if guard and path.exists() and not path.is_file():  # such as /dev/null
        with path.open("wb") as stream:
            yield stream
        return
    target = path.resolve() if guard and path.is_symlink() else path
    target.parent.mkdir(parents=True, exist_ok=True)
    writer = f"{socket.gethostname()}-{os.getpid()}-{threading.get_native_id()}"
    partial = target.with_name(f".{target.name}.{writer}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as stream:
            with suppress(OSError):  # there is no file yet, or the file system has no modes
                shutil.copymode(target, partial)
            yield stream
        ledger.note_write(path)
        # An unchanged file keeps its time, so that what was made from it stays current.
        filecmp.clear_cache()
        if not (target.is_file() and filecmp.cmp(partial, target, shallow=False)):
            if guard:
                guard.check(path)
            partial.replace(target)
        if guard:
            ownership.note_written(path, guard.origin)
    except OSError as error:
        if error.filename is None:  # a failed write does not say to which file
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def remove(path: Path) -> None:
    if guard := ownership.guard.get():
        guard.check(path)
    path.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as stream:
        stream.write(content)


def write_lines(path: Path, lines: Iterable[str]) -> None:
    with replacing(path) as stream:
        stream.writelines(f"{line}\n".encode(errors="surrogateescape") for line in lines)


def copy(source: Path, target: Path) -> None:
    write_bytes(target, ledger.note_read(source).read_bytes())


def copy_optional(source: Path, target: Path) -> None:
    """Copy a file that need not exist. If it does not, an earlier run's `target` is removed."""
    if ledger.exists(source):
        copy(source, target)
    else:
        target.unlink(missing_ok=True)
