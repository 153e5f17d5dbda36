"""Corpora whose transcripts stand in an index: LibriSpeech's, LJSpeech's and Common Voice's layouts."""

import unicodedata
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import InputError, at
from phonerec.io.audio import AUDIO_SUFFIXES
from phonerec.io.ledger import visible_files
from phonerec.io.tables import split_cells
from phonerec.io.text import read_head, read_lines, unicode_text

_VOICE_SETS = "train", "dev", "test"
_SPEAKER_LENGTH = 16  # of Common Voice's 128 hexadecimal digits


class IndexedRecording(NamedTuple):
    audio: Path
    speaker: str  # empty if the index names none
    set: str | None
    text: str
    file: Path  # the index
    line: int


class _Row(NamedTuple):
    name: str  # of the audio file, with or without its suffix
    speaker: str
    text: str
    line: int


def _librispeech(index: Path, encoding: str) -> Iterator[_Row]:
    for number, line in read_lines(index, encoding=encoding):
        key, *text = line.split(None, 1)
        yield _Row(key, key.partition("-")[0], "".join(text), number)


def _ljspeech(index: Path, encoding: str) -> Iterator[_Row]:
    """The third column is the text with its numbers written out, where there is one."""
    for number, line in read_lines(index, encoding=encoding):
        if (
            line.startswith('"') and len(wrapped := split_cells(line, ",")) == 1
        ):  # a spreadsheet saw one column
            line = wrapped[0]
        key, *texts = split_cells(line, "|")
        if not texts:
            raise at(index, number, "expected 'name|text', as LJSpeech has. Mend or delete the line.")
        yield _Row(key.strip(), "", next(filter(str.strip, reversed(texts[:2])), ""), number)


def _common_voice(index: Path, encoding: str) -> Iterator[_Row]:
    lines = read_lines(index, encoding=encoding)
    header = ["_".join(name.lower().split()) for name in split_cells(next(lines)[1], "\t")]
    for number, line in lines:
        row = dict(zip(header, split_cells(line, "\t"), strict=False))
        if "path" not in row:
            raise at(index, number, "has too few columns. Put tabs between them, as in the first line.")
        yield _Row(
            row["path"].strip(), row.get("client_id", "")[:_SPEAKER_LENGTH], row.get("sentence", ""), number
        )


def _first_line(path: Path) -> str:
    return next(iter(unicode_text(read_head(path), "ignore").strip().splitlines()), "")


def _is_common_voice(path: Path) -> bool:
    columns = _first_line(path).lower().replace('"', "").split() if path.suffix.lower() == ".tsv" else []
    return "path" in columns and "sentence" in columns


def _indexes(root: Path) -> Iterator[tuple[Path, str | None]]:
    """Each index file, with the set that it stands for."""
    tables: dict[Path, dict[str, Path]] = {}
    for path in visible_files(root):
        name = path.name.lower()
        if name.endswith(".trans.txt") or (name == "metadata.csv" and "|" in _first_line(path)):
            yield path, None
        elif path.is_file() and _is_common_voice(path):
            tables.setdefault(path.parent, {})[path.stem.lower()] = path
    # Common Voice's validated.tsv holds the three sets again, and its other tables hold doubtful clips.
    for by_name in tables.values():
        if "train" in by_name:
            yield from ((by_name[name], name) for name in _VOICE_SETS if name in by_name)
        elif "validated" in by_name:
            yield by_name["validated"], None
        else:
            yield from (
                (path, None) for name, path in by_name.items() if name not in ("invalidated", "other")
            )


def _key(name: str) -> str:
    path = Path(name.replace("\\", "/"))
    return unicodedata.normalize("NFC", path.stem if path.suffix.lower() in AUDIO_SUFFIXES else path.name)


def indexed_recordings(
    root: Path, encoding: str, problems: list[str], left_out: dict[str, str]
) -> tuple[list[IndexedRecording], list[Path]]:
    """The recordings that the indexes below `root` list, and those indexes. Audio lies in each one's tree."""

    @cache
    def audio_below(folder: Path) -> dict[str, Path]:
        files = [path for path in visible_files(folder) if path.suffix.lower() in AUDIO_SUFFIXES]
        files.sort(key=lambda path: -AUDIO_SUFFIXES.index(path.suffix.lower()))  # the preferred copy last
        return {_key(path.name): path for path in files}

    recordings, indexes = [], []
    for index, set_name in _indexes(root):
        indexes.append(index)
        read = {".txt": _librispeech, ".csv": _ljspeech, ".tsv": _common_voice}[index.suffix.lower()]
        try:
            for name, speaker, text, line in read(index, encoding):
                if audio := audio_below(index.parent).get(_key(name)):
                    recordings.append(IndexedRecording(audio, speaker, set_name, text, index, line))
                else:
                    left_out[f"{index}:{line}"] = f"there is no audio file {name[:80]}"
        except InputError as error:
            problems.append(str(error))
    return recordings, indexes
