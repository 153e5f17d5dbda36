"""The recordings that a command line names, each with a name of its own."""

import shutil
import sys
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import InputError, at
from phonerec.io.audio import AUDIO_SUFFIXES, looks_like_audio
from phonerec.io.ledger import visible_files

STDIN = Path("-")


class Recording(NamedTuple):
    path: Path
    name: str

    @contextmanager
    def as_file(self) -> Iterator[Path]:
        """A stream is copied first, since audio is read out of order."""
        if self.path == STDIN and sys.stdin.isatty():
            raise InputError("standard input is a terminal. Pipe audio into it, or name a file.")
        if self.path != STDIN and self.path.is_dir():
            raise at(self.path, None, "holds no audio files. Check the path.")
        if self.path != STDIN and not self.path.exists():
            raise at(self.path, None, "no such file. Check the path.")
        if self.path != STDIN and self.path.is_file():
            yield self.path
            return
        with (
            nullcontext(sys.stdin.buffer) if self.path == STDIN else self.path.open("rb") as stream,
            tempfile.NamedTemporaryFile() as copy,
        ):
            shutil.copyfileobj(stream, copy)
            copy.flush()
            try:
                yield Path(copy.name)
            except InputError as error:
                name = "standard input" if self.path == STDIN else str(self.path)
                raise InputError(str(error).replace(copy.name, name)) from None


def _is_audio(path: Path) -> bool:
    """A file that only has the name of one counts too, so that it is reported and not passed over."""
    with suppress(OSError):
        if looks_like_audio(path):
            return True
    return path.suffix.lower() in AUDIO_SUFFIXES


def _names(paths: Sequence[Path]) -> list[str]:
    """The stem, with as much of its folders as sets it apart. Two forms of one file keep their suffixes."""

    def forms(path: Path) -> list[str]:
        if path == STDIN:
            return ["stdin"]
        folders = path.absolute().parts[1:-1]
        return ["_".join([*folders[len(folders) - size :], path.stem]) for size in range(len(folders) + 1)]

    def folded(name: str) -> str:  # as some file systems and every table compare them
        return unicodedata.normalize("NFC", "_".join(name.split())).casefold()

    options, chosen = list(map(forms, paths)), dict[int, str]()
    siblings = Counter(folded(own[-1]) for own in options)
    for index, path in enumerate(paths):
        if siblings[folded(options[index][-1])] > 1:
            options[index] = [name + path.suffix.replace(".", "_") for name in options[index]]
    for level in range(max(map(len, options))):
        names = [own[min(level, len(own) - 1)] for own in options]
        counts = Counter(folded(chosen.get(index, name)) for index, name in enumerate(names))
        chosen = {index: name for index, name in enumerate(names) if counts[folded(name)] == 1} | chosen
    return [chosen.get(index, f"{own[0]}_{index + 1}") for index, own in enumerate(options)]


def find_recordings(words: Sequence[str]) -> list[Recording]:
    """A folder stands for the audio below it. One without any stays, to be reported in its turn."""
    paths = []
    for path in map(Path, words):
        paths += (
            list(filter(_is_audio, visible_files(path))) if path != STDIN and path.is_dir() else []
        ) or [path]
    paths = list({path.absolute(): path for path in paths}.values())
    return list(map(Recording, paths, _names(paths)))
