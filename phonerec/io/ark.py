"""Kaldi archives of matrices, vectors and alignments. The only module that imports kaldiio.

kaldiio's own readers unpickle entries, run shell commands found in scp files and trust the sizes in
headers. So entries are found and checked here, and kaldiio only encodes them and expands compressed ones.
"""

import gzip
import io
import math
import os
import re
import struct
import tempfile
import threading
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np
from kaldiio import matio

from phonerec.base.arrays import Array
from phonerec.base.errors import InputError, at
from phonerec.io import ledger
from phonerec.io.atomic import remove, replacing
from phonerec.io.tables import read_table, write_table
from phonerec.io.text import GZIP_MAGIC

MAX_KEY_BYTES = 4096

_PLAIN = {b"FM": "<f4", b"DM": "<f8", b"FV": "<f4", b"DV": "<f8"}
_COMPRESSED = {b"CM": (1, 8), b"CM2": (2, 0), b"CM3": (1, 0)}  # bytes per value, and per column header
_AUTOMATIC_COMPRESSION = 1  # as copy-feats --compress=true: CM, or CM2 for up to eight rows
_SIZED_INT = np.dtype([("size", "u1"), ("value", "<i4")])  # Kaldi puts its size before each integer
_INT_VECTOR = b"\0B\4"  # the binary mark, and the size of the length that follows
_MAX_OPEN_ARCHIVES = 64
_MAX_UNPACKED_BYTES = 1 << 30
_READ_BYTES = os.O_RDONLY | getattr(os, "O_BINARY", 0)
_SEEKING = threading.Lock()


def _damaged(path: Path, key: str, problem: str) -> InputError:
    return at(path, None, f"entry '{key}' {problem}. Write the archive again.")


def _read_at(descriptor: int, position: int, size: int) -> bytearray:
    """Up to `size` bytes. Threads may share the descriptor."""
    if not hasattr(os, "preadv"):  # Windows
        with _SEEKING:
            os.lseek(descriptor, position, os.SEEK_SET)
            return bytearray(os.read(descriptor, size))
    content = bytearray(size)
    del content[os.preadv(descriptor, [content], position) :]
    return content


def _read_entry(descriptor: int, position: int, path: Path, key: str) -> tuple[Array, int]:
    """The array at `position` and where it ends."""
    head = bytes(_read_at(descriptor, position, 24))

    def body(skip: int, size: int) -> bytearray:
        if size < 0 or position + skip + size > os.fstat(descriptor).st_size:
            raise _damaged(path, key, "claims more data than the file holds: it is cut short or damaged")
        return _read_at(descriptor, position + skip, size)

    def sizes(layout: str, skip: int) -> tuple[int, ...]:
        if len(head) < skip + struct.calcsize(layout) or min(struct.unpack_from(layout, head, skip)) < 0:
            raise _damaged(path, key, "has a header that is cut short or damaged")
        return struct.unpack_from(layout, head, skip)

    if head.startswith(_INT_VECTOR):
        (length,) = sizes("<i", 3)
        return np.frombuffer(body(7, 5 * length), _SIZED_INT)["value"].copy(), position + 7 + 5 * length
    kind = head[2:].split(b" ")[0] if head[:2] == b"\0B" else b""
    if kind in _PLAIN:
        shape = sizes("<xixi" if kind.endswith(b"M") else "<xi", 5)
        skip = 5 + 5 * len(shape)  # the mark and the kind, then a sized integer for each axis
        size = math.prod(shape) * np.dtype(_PLAIN[kind]).itemsize
        return np.frombuffer(body(skip, size), _PLAIN[kind]).reshape(shape), position + skip + size
    if kind in _COMPRESSED:
        # The header: the mark, the kind and a space; the minimum and the range; the rows and the columns.
        rows, columns = sizes("<ii", len(kind) + 11)
        per_value, per_column = _COMPRESSED[kind]
        size = len(kind) + 19 + columns * (per_column + rows * per_value)
        matrix = matio.read_matrix_or_vector(io.BytesIO(body(0, size)))
        return np.ascontiguousarray(matrix, np.float32), position + size
    if len(head) < 5:
        raise _damaged(path, key, "is cut short")
    what = "a Python pickle, which is never loaded" if head.startswith(b"PKL") else "no binary Kaldi array"
    raise at(path, None, f"entry '{key}' is {what}. Write the archive in Kaldi's binary form (ark:).")


def _is_gzipped(path: Path) -> bool:
    with ledger.note_read(path).open("rb") as stream:
        return stream.read(2) == GZIP_MAGIC


@contextmanager
def _unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The file or, if it is gzipped as Kaldi's ali.1.gz is, a temporary one with its content."""
    if not _is_gzipped(path):
        with path.open("rb") as stream:
            yield stream
        return
    with gzip.open(path) as packed, tempfile.TemporaryFile() as copy:
        try:
            while block := packed.read(1 << 20):
                if copy.tell() + copy.write(block) > _MAX_UNPACKED_BYTES:
                    raise at(path, None, "unpacks to over 1 GiB. Unpack it yourself, with gunzip.")
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise at(path, None, "the gzip data is damaged or cut short. Copy the file again.") from None
        copy.flush()
        yield copy


def _entries(path: Path) -> Iterator[tuple[str, int, Array]]:
    """Each entry's key, the byte offset of its array, and the array."""
    seen = set()
    with _unpacked(path) as stream:
        position = 0
        while head := bytes(_read_at(stream.fileno(), position, MAX_KEY_BYTES)):
            key = parse_key(head, path)
            if key in seen:
                raise _damaged(path, key, "occurs twice")
            seen.add(key)
            offset = position + len(key.encode()) + 1
            array, position = _read_entry(stream.fileno(), offset, path, key)
            yield key, offset, array


def read_ark(path: Path) -> Iterator[tuple[str, Array]]:
    """Each key with its array, in the archive's order."""
    return ((key, array) for key, _, array in _entries(path))


def index_ark(path: Path) -> dict[str, str]:
    """The archive's scp table: 'FILE:OFFSET' for each key."""
    if _is_gzipped(path):
        raise at(path, None, "is gzipped, so no index can point into it. Unpack it with gunzip.")
    return {key: f"{path.absolute()}:{offset}" for key, offset, _ in _entries(path)}


def parse_key(head: bytes, path: Path) -> str:
    """The key that starts an entry of any archive."""
    match = re.match(rb"[^\x00-\x20]+(?= )", head[:MAX_KEY_BYTES])
    try:
        if match:
            return match[0].decode()
    except UnicodeDecodeError:
        pass
    raise at(path, None, "is no Kaldi archive, or is cut short: an entry lacks its key. Write it again.")


class Scp(Mapping[str, Array]):
    """Arrays by key, read on demand. Threads may share it."""

    def __init__(self, path: Path) -> None:
        self._descriptors: dict[str, int] = {}
        self.path = path
        self._table = read_table(path, paths=True)

    def _location(self, key: str) -> tuple[str, int]:
        """The archive, and the byte offset in it."""
        if key not in self._table:
            raise at(self.path, None, f"has no entry '{key}'. Run the stage that writes this file again.")
        ark, _, offset = self._table[key].rpartition(":")
        if not ark or not offset.isdecimal() or len(offset) > 18:
            raise self._table.error(key, "expected 'key FILE:OFFSET'. Commands and ranges are not read here.")
        return ark, int(offset)

    def is_compressed(self, key: str) -> bool:
        """Whether the entry is stored as one of Kaldi's compressed matrices."""
        self[key]  # which reports a missing or damaged archive
        ark, offset = self._location(key)
        with Path(ark).open("rb") as stream:
            return _read_at(stream.fileno(), offset, 4) == b"\0BCM"

    def __getitem__(self, key: str) -> Array:
        ark, offset = self._location(key)
        descriptor = self._descriptors.get(ark)
        if descriptor is None:
            try:
                descriptor = os.open(ledger.note_read(Path(ark)), _READ_BYTES)
            except FileNotFoundError:
                problem = f"{ark} is missing. If the folder has moved, run the stage that wrote it again."
                raise self._table.error(key, problem) from None
            if len(self._descriptors) < _MAX_OPEN_ARCHIVES:
                self._descriptors.setdefault(ark, descriptor)
        try:
            return _read_entry(descriptor, offset, Path(ark), key)[0]
        finally:
            if self._descriptors.get(ark) != descriptor:  # another thread may be reading a cached one
                os.close(descriptor)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self._table else default

    def __contains__(self, key: object) -> bool:
        return key in self._table

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)

    def __len__(self) -> int:
        return len(self._table)

    def close(self) -> None:
        while self._descriptors:
            os.close(self._descriptors.popitem()[1])

    def __del__(self) -> None:
        self.close()


class ArkWriter:
    """Appends arrays to an open archive, and collects the table of its scp in `index`."""

    def __init__(self, stream: BinaryIO, path: Path, compress: bool = False) -> None:
        self._stream, self._path, self._compress = stream, path.absolute(), compress
        self.index: dict[str, str] = {}

    def write(self, key: str, array: Array) -> None:
        """Write a float matrix or vector, or a vector of integers such as an alignment."""
        self._stream.write(f"{key} ".encode())
        self.index[key] = f"{self._path}:{self._stream.tell()}"
        if array.dtype.kind == "i":  # kaldiio writes these one number at a time
            values = np.empty(len(array), _SIZED_INT)
            values["size"], values["value"] = 4, array
            self._stream.write(_INT_VECTOR + struct.pack("<i", len(array)) + values.tobytes())
        elif self._compress and array.ndim == 2 and array.size:
            matio.write_array(self._stream, array, compression_method=_AUTOMATIC_COMPRESSION)
        else:  # Kaldi's empty matrix is 0 x 0
            matio.write_array(self._stream, np.ascontiguousarray(array if len(array) else array[..., :0]))


@contextmanager
def writing_ark(path: Path, compress: bool = False) -> Iterator[ArkWriter]:
    """Write an archive and, beside it, its scp. `compress` stores matrices in about a byte for each value."""
    with replacing(path) as stream:
        writer = ArkWriter(stream, path, compress)
        yield writer
        # An old index must never point into the new archive.
        remove(path.with_suffix(".scp"))
    write_table(path.with_suffix(".scp"), writer.index)


def join_scps(parts: Iterable[Path], path: Path) -> None:
    """Merge the scp files of several jobs into one."""
    locations: dict[str, str] = {}
    for part in parts:
        locations.update(read_table(part, paths=True))
    write_table(path, locations)
