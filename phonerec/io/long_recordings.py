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
    """A folder of long recordings. `audio` is its wav.scp; all else is optional, and read when needed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.audio = read_table(path / "wav.scp", paths=True)
        if not self.audio:
            raise at(self.audio.path, None, "lists no recordings. Write a name and a file on each line.")

    def as_utterances(self, folder: Path) -> DataDir:
        """Write a data folder with one utterance for each recording, which jobs can share out."""
        write_table(folder / "wav.scp", self.audio)
        write_speakers(folder, {name: name for name in self.audio})
        return DataDir(folder)

    @cached_property
    def utterances(self) -> dict[str, dict[str, Turn]] | None:
        """Each utterance's turn, by recording and utterance id; None if the folder has no segments."""
        if not ledger.exists(self.path / "segments"):
            return None
        data = DataDir(self.path)
        segments = read_table(self.path / "segments")
        turns: dict[str, dict[str, Turn]] = {name: {} for name in self.audio}
        for key, (audio, start, end) in data.spans.items():
            end = AudioReader().info(audio).seconds if end is None else end
            recording = segments[key].split()[0]
            turns[recording][key] = Turn(start, end, data.speakers[key])
        return turns

    @cached_property
    def note(self) -> str:
        """The text of note.txt on one line, which labels the folder's results; empty without that file."""
        return " ".join(read_text(self.path / NOTE).split()) if ledger.exists(self.path / NOTE) else ""

    @property
    def is_transcribed(self) -> bool:
        return bool(self.utterances) and ledger.exists(self.path / "text")

    @cached_property
    def reference(self) -> dict[str, list[Turn]] | None:
        """Each recording's true turns, from ref.rttm or else from the segments; None without either."""
        if ledger.exists(self.path / REFERENCE):
            return read_rttm(self.path / REFERENCE, list(self.audio))
        if not self.utterances:
            return None
        return {name: list(turns.values()) for name, turns in self.utterances.items()}
