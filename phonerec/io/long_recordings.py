"""A folder of long recordings: a wav.scp, and whatever says who speaks when in them."""

from functools import cached_property
from pathlib import Path

from phonerec.base.errors import at
from phonerec.io import ledger
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import DataDir, write_speakers
from phonerec.io.rttm import Turn, read_rttm
from phonerec.io.tables import read_table, write_table
from phonerec.io.text import read_text

REFERENCE, SOUND_FILE, NOTE = "ref.rttm", "sounds.ctm", "note.txt"


class LongRecordings:
    def __init__(self, path: Path) -> None:
        self.path, self.audio = path, read_table(path / "wav.scp", paths=True)
        if not self.audio:
            raise at(self.audio.path, None, "lists no recordings. Write a name and a file on each line.")

    def as_utterances(self, folder: Path) -> DataDir:
        """A data folder with one for each recording, which jobs can share out."""
        write_table(folder / "wav.scp", self.audio)
        write_speakers(folder, {name: name for name in self.audio})
        return DataDir(folder)

    @cached_property
    def utterances(self) -> dict[str, dict[str, Turn]] | None:
        """By recording and id, if the folder has segments."""
        if not ledger.exists(self.path / "segments"):
            return None
        data, segments = DataDir(self.path), read_table(self.path / "segments")
        found: dict[str, dict[str, Turn]] = {name: {} for name in self.audio}
        for key, (audio, start, end) in data.spans.items():
            end = AudioReader().info(audio).seconds if end is None else end
            found[segments[key].split()[0]][key] = Turn(start, end, data.speakers[key])
        return found

    @cached_property
    def note(self) -> str:
        """What its figures are labelled with."""
        return " ".join(read_text(self.path / NOTE).split()) if ledger.exists(self.path / NOTE) else ""

    @property
    def is_transcribed(self) -> bool:
        return bool(self.utterances) and ledger.exists(self.path / "text")

    @cached_property
    def reference(self) -> dict[str, list[Turn]] | None:
        """From its RTTM, or else from its segments."""
        if ledger.exists(self.path / REFERENCE):
            return read_rttm(self.path / REFERENCE, list(self.audio))
        return (
            {name: list(own.values()) for name, own in self.utterances.items()} if self.utterances else None
        )
