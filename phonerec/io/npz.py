"""Models as .npz files that name their kind and format version, and are loaded without pickle."""

import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import ClassVar, Self, TypeVar

import numpy as np

from phonerec.base.arrays import Array
from phonerec.base.errors import at
from phonerec.io import ledger
from phonerec.io.atomic import replacing

T = TypeVar("T")
Arrays = dict[str, Array]

# We store arrays as they are. Someone else may compress them, but weights do not shrink by this much.
_MOST_GROWTH, _FREE_BYTES = 8, 1 << 27


def write_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    """As numpy.savez, but without time stamps, so that a repeated run gives the same bytes."""
    with replacing(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_arrays(path: Path, only: str = "") -> Arrays:
    """All arrays by name, or just the one named `only`."""
    try:
        with zipfile.ZipFile(ledger.note_read(path)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if size > _MOST_GROWTH * path.stat().st_size + _FREE_BYTES:
                problem = f"would unpack to {size / 1e6:.0f} MB, far more than any model of its size."
                raise at(path, None, f"{problem} Copy or train it again.")
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
                if only in ("", name.removesuffix(".npy"))
            }
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError, NotImplementedError):
        raise at(path, None, "is damaged, or is no .npz of plain arrays. Copy or train it again.") from None


def kind_of(path: Path) -> str:
    """The kind of model that `write_npz` stored, read without loading the model."""
    return str(read_arrays(path, only="kind").get("kind"))


def write_npz(path: Path, kind: str, version: int, arrays: Mapping[str, Array]) -> None:
    write_arrays(path, {"kind": np.array(kind), "format_version": np.array(version), **arrays})


def read_npz(path: Path, kind: str, version: int, build: Callable[[Arrays], T]) -> T:
    """The model that `build` makes of the file's arrays. `version` is the newest that it understands."""
    arrays = read_arrays(path)
    try:
        if str(arrays["kind"]) != kind:
            raise at(path, None, f"holds a '{arrays['kind']}', not a '{kind}'. Check the path.")
        stored = int(arrays["format_version"])
        if stored > version:
            raise at(path, None, f"has format version {stored}; this phonerec reads {version}. Upgrade it.")
        return build(arrays)
    except (KeyError, ValueError, TypeError, IndexError) as error:
        raise at(path, None, f"is no complete '{kind}' ({error}). Copy or train it again.") from None


class StoredModel(ABC):
    """A model that is kept as one .npz file. It raises its FORMAT_VERSION when its arrays change."""

    KIND: ClassVar[str]
    FORMAT_VERSION: ClassVar[int] = 1

    @abstractmethod
    def to_arrays(self) -> Arrays: ...

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: Arrays) -> Self: ...

    def copy(self) -> Self:
        """One that shares no array with it, to be trained further."""
        return self.from_arrays({name: array.copy() for name, array in self.to_arrays().items()})

    def save(self, path: Path) -> None:
        write_npz(path, self.KIND, self.FORMAT_VERSION, self.to_arrays())

    @classmethod
    def load(cls, path: Path) -> Self:
        return read_npz(path, cls.KIND, cls.FORMAT_VERSION, cls.from_arrays)


def nest(prefix: str, arrays: Mapping[str, Array]) -> Arrays:
    """The arrays under the names 'prefix.name', so that one file can hold several models."""
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def unnest(prefix: str, arrays: Mapping[str, Array]) -> Arrays:
    """The arrays that `nest` put under `prefix`, by their former names."""
    start = f"{prefix}."
    return {name.removeprefix(start): array for name, array in arrays.items() if name.startswith(start)}
