"""The recordings that a command line names, each with a name of its own."""

import shutil
import sys
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import InputError, at
from phonerec.transcripts.folders import audio_below

STDIN = Path("-")


class Recording(NamedTuple):
    path: Path
    name: str  # in the output; no other recording has it

    @contextmanager
    def as_file(self) -> Iterator[Path]:
        """A regular file with the audio. A stream is copied first, since audio is read out of order."""
        if self.path == STDIN:
            if sys.stdin.isatty():
                raise InputError("standard input is a terminal. Pipe audio into it, or name a file.")
        elif self.path.is_dir():
            raise at(self.path, None, "holds no audio files. Check the path.")
        elif not self.path.exists():
            raise at(self.path, None, "no such file. Check the path.")
        elif self.path.is_file():
            yield self.path
            return
        with (
            nullcontext(sys.stdin.buffer) if self.path == STDIN else self.path.open("rb") as stream,
            tempfile.TemporaryDirectory() as folder,
        ):
            copy = Path(folder, "stdin")
            with copy.open("wb") as file:  # Windows lets nobody else open it meanwhile
                shutil.copyfileobj(stream, file)
            try:
                yield copy
            except InputError as error:
                name = "standard input" if self.path == STDIN else str(self.path)
                raise InputError(str(error).replace(str(copy), name)) from None


def _candidate_names(path: Path) -> list[str]:
    """From the shortest up: the stem, then with one folder before it, with two, and so on."""
    if path == STDIN:
        return ["stdin"]
    folders = path.absolute().parts[1:-1]
    return ["_".join([*folders[len(folders) - count :], path.stem]) for count in range(len(folders) + 1)]


def _folded(name: str) -> str:
    """The name as some file systems, and every table, compare it."""
    return unicodedata.normalize("NFC", "_".join(name.split())).casefold()


def _unique_names(paths: Sequence[Path]) -> list[str]:
    """Each path's stem, with as many of its folders as set it apart; or, if none do, with its number."""
    candidates = [_candidate_names(path) for path in paths]
    # Two forms of one file, such as x.wav and x.flac, keep their suffixes.
    full_names = Counter(_folded(names[-1]) for names in candidates)
    for index, path in enumerate(paths):
        if full_names[_folded(candidates[index][-1])] > 1:
            candidates[index] = [name + path.suffix.replace(".", "_") for name in candidates[index]]

    chosen: dict[int, str] = {}
    for depth in range(max(map(len, candidates))):
        proposed = [names[min(depth, len(names) - 1)] for names in candidates]
        counts = Counter(_folded(chosen.get(index, name)) for index, name in enumerate(proposed))
        for index, name in enumerate(proposed):
            if index not in chosen and counts[_folded(name)] == 1:
                chosen[index] = name
    return [chosen.get(index, f"{names[0]}_{index + 1}") for index, names in enumerate(candidates)]


def find_recordings(arguments: Sequence[str]) -> list[Recording]:
    """The recordings that the arguments name, each once.

    A folder stands for the audio below it. One without any stays, to be reported in its turn.
    """
    paths = []
    for path in map(Path, arguments):
        is_folder = path != STDIN and path.is_dir()
        below = audio_below(path) if is_folder else []
        paths += below or [path]
    paths = list({path.absolute(): path for path in paths}.values())
    return list(map(Recording, paths, _unique_names(paths)))
