"""The tokens, numbers and arrays that Kaldi's binary objects are made of."""

import struct
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints
from phonerec.base.errors import InputError, at
from phonerec.io import ledger
from phonerec.io.atomic import write_bytes

BINARY_MARK = b"\0B"


class Reader:
    """Reads a binary Kaldi file from its start, one item at a time. Arrays are read-only."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._content = ledger.note_read(path).read_bytes()
        self._position = len(BINARY_MARK)
        if not self._content.startswith(BINARY_MARK):
            raise at(path, None, "is no binary Kaldi file. Convert text with gmm-copy or copy-tree.")

    def error(self, problem: str) -> InputError:
        return at(self.path, None, f"{problem} at byte {self._position}. Copy or train it again.")

    def at_end(self) -> bool:
        return self._position == len(self._content)

    def _take(self, size: int) -> bytes:
        if not 0 <= size <= len(self._content) - self._position:
            raise self.error("the file is cut short or damaged")
        self._position += size
        return self._content[self._position - size : self._position]

    def token(self) -> str:
        """The text up to the next space, such as <Topology>."""
        end = self._content.find(b" ", self._position, self._position + 64)
        size = end + 1 - self._position if end >= 0 else -1  # `_take` refuses -1
        return self._take(size)[:-1].decode("ascii", "replace")

    def expect(self, token: str) -> None:
        actual = self.token()
        if actual != token:
            raise self.error(f"expected {token} but found {actual!r}")

    def integer(self) -> int:
        return int(struct.unpack("<xi", self._take(5))[0])

    def real(self) -> float:
        return float(struct.unpack("<xf", self._take(5))[0])

    def peek_integer(self, skip: int) -> int:
        """The integer that starts `skip` bytes ahead, without moving on."""
        start = self._position
        self._take(skip)
        value, self._position = self.integer(), start
        return value

    def fields(self, layout: struct.Struct) -> tuple[bytes, ...]:
        """The next strings of bytes, whose lengths `layout` gives."""
        return layout.unpack(self._take(layout.size))

    def integer_rows(self, rows: int, columns: int) -> Ints:
        """The next rows x columns integers, each stored as `integer` reads it."""
        return np.frombuffer(self._take(5 * rows * columns), "u1, <i4")["f1"].reshape(rows, columns)

    def integers(self) -> Ints:
        return np.frombuffer(self._take(4 * self.integer()), "<i4")

    def vector(self) -> Floats:
        self.expect("FV")
        return np.frombuffer(self._take(4 * self.integer()), "<f4")

    def matrix(self) -> Floats:
        self.expect("FM")
        rows, columns = self.integer(), self.integer()
        size = 4 * rows * columns if rows >= 0 and columns >= 0 else -1
        return np.frombuffer(self._take(size), "<f4").reshape(rows, columns)


# The bytes of each item, as `Reader` reads them. A number follows a byte that gives its size.


def token(text: str) -> bytes:
    return text.encode() + b" "


def integer(value: int) -> bytes:
    return struct.pack("<bi", 4, value)


def unsigned(value: int) -> bytes:
    return struct.pack("<bI", -4, value)


def real(value: float) -> bytes:
    return struct.pack("<bf", 4, value)


def integers(values: Array | tuple[int, ...]) -> bytes:
    return integer(len(values)) + np.asarray(values, "<i4").tobytes()


def vector(values: Floats) -> bytes:
    return token("FV") + integer(len(values)) + values.astype("<f4").tobytes()


def matrix(values: Floats) -> bytes:
    return token("FM") + integer(values.shape[0]) + integer(values.shape[1]) + values.astype("<f4").tobytes()


def read_matrix(path: Path) -> Floats:
    """The matrix of a file that holds one, such as final.mat."""
    return Reader(path).matrix()


def write_matrix(path: Path, values: Floats) -> None:
    write_bytes(path, BINARY_MARK + matrix(values))
