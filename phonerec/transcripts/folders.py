"""The recordings in a folder, and the transcript files that go with each."""

import unicodedata
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io.audio import AUDIO_SUFFIXES, looks_like_audio
from phonerec.io.ledger import visible_files
from phonerec.transcripts.reader import is_transcript


def _is_audio(path: Path) -> bool:
    """A file that only has an audio suffix counts too, so that it is reported and not passed over."""
    with suppress(OSError):
        if looks_like_audio(path):
            return True
    return path.suffix.lower() in AUDIO_SUFFIXES


def audio_below(folder: Path) -> list[Path]:
    return list(filter(_is_audio, visible_files(folder)))


def _keys(stem: Path) -> tuple[str, str]:
    """A name in either Unicode form, as macOS and other systems differ; and that in any letter case."""
    composed = unicodedata.normalize("NFC", stem.as_posix())
    return composed, f"\0{composed.casefold()}"


class Transcripts:
    """Finds a recording's transcripts: the one file that was given, or files in the folder that was.

    In a folder, a transcript has its audio's name. It lies in the same subfolder as that, or at the top.
    """

    def __init__(self, path: Path, audio: Path) -> None:
        if audio.is_dir() and not path.is_dir():
            raise at(path, None, "is no folder. A folder of audio needs a folder of transcripts.")
        self._path, self._audio_folder = path, audio if audio.is_dir() else audio.parent
        self.files = list(filter(is_transcript, visible_files(path))) if path.is_dir() else []
        self._by_stem: dict[str, list[Path]] = defaultdict(list)
        for file in self.files:
            for key in _keys(file.relative_to(path).with_suffix("")):
                self._by_stem[key].append(file)

    def stem(self, recording: Path) -> Path:
        """Where in the folder its transcript belongs, without a suffix."""
        return recording.relative_to(self._audio_folder).with_suffix("")

    def of(self, recording: Path) -> list[Path]:
        """Empty if it has none."""
        if not self._path.is_dir():
            return [self._path]
        keys = *_keys(stem := self.stem(recording)), *_keys(Path(stem.name))
        return next((self._by_stem[key] for key in keys if key in self._by_stem), [])
