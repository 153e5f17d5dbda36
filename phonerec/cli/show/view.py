"""What is asked of `phonerec show`, what it gives, and the files near one that explain it."""

import difflib
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats
from phonerec.base.errors import InputError, at
from phonerec.io.audio import AudioReader, Span
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import read_symbols, read_table

Draw = Callable[[Path], None]  # writes a picture to that file


class View(NamedTuple):
    """A file or one of its entries as text, and as a picture if it has one."""

    lines: Iterable[str]
    draw: Draw | None = None


class Request(NamedTuple):
    """The command's FILE, KEY and --audio."""

    file: Path
    key: str | None
    audio: Path | None

    @property
    def title(self) -> str:
        return ": ".join(filter(None, ["/".join(self.file.absolute().parts[-3:]), self.key]))

    def missing(self, keys: Collection[str]) -> InputError:
        """The error for a key that is none of the file's `keys`."""
        nearest = difflib.get_close_matches(str(self.key), keys, 1)
        advice = f"Did you mean {nearest[0]}?" if nearest else "Leave out the key to list them."
        return at(self.file, None, f"has no entry '{self.key}'. {advice}")

    def near(self, name: str) -> Path | None:
        """The file of this name in the same folder, or in the one above."""
        for folder in self.file.absolute().parents[:2]:
            if (folder / name).is_file():
                return folder / name
        return None

    def phones(self) -> list[str]:
        """The phones' names by id; empty if no phones.txt is near."""
        table = self.near("phones.txt")
        return read_symbols(table) if table else []

    def speech(self) -> tuple[Floats, int]:
        """The key's samples and their rate, from the data folders of the nearest work folder."""
        if self.audio:
            return AudioReader().read(Span(self.audio))
        for folder in self.file.absolute().parents[:4]:
            for table in [*folder.glob("utt2spk"), *sorted(folder.glob("data/*/utt2spk"))]:
                if self.key in read_table(table):
                    return AudioReader().read(DataDir(table.parent).spans[str(self.key)])
        raise at(
            self.file, None, f"lies in no work folder with the audio of '{self.key}'. Give it with --audio."
        )


def drawn(name: str, *arguments: object) -> Draw:
    """Draws with the function `name` of `plots.utterance`, which is imported only then, as that is slow."""
    return lambda path: getattr(import_module("phonerec.plots.utterance"), name)(path, *arguments)


def shape_text(array: Array) -> str:
    return " x ".join(map(str, array.shape))


def _rows(array: Array, columns: Sequence[str]) -> Iterator[str]:
    if columns:
        yield " ".join(["#", *columns])
    rows = array.reshape(-1, array.shape[-1]) if array.ndim > 1 and array.size else [array.ravel()]
    for row in rows:
        yield " ".join(f"{value:.6g}" if isinstance(value, float) else str(value) for value in row.tolist())


def array_view(title: str, array: Array, columns: Sequence[str] = (), is_timed: bool = False) -> View:
    """`columns` has the columns' names, and `is_timed` says that the rows are frames."""
    if array.dtype.kind not in "fiub" or not array.ndim or not array.size:
        return View(_rows(array, columns))
    matrix = np.float64(array).reshape(len(array), -1)
    return View(_rows(array, columns), drawn("plot_matrix", title, matrix, columns, is_timed))
