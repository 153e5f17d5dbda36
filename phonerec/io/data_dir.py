"""Kaldi data folders: which audio, speaker and transcript each utterance has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import at, raise_together, some
from phonerec.io.tables import Table, read_table, write_table


@dataclass(frozen=True)
class Utterance:
    """`text` holds symbols of the lexicon. `phones`, where the corpus has them, take their place."""

    id: str
    speaker: str
    audio: Path
    text: Sequence[str]
    phones: Sequence[str] | None = None


class Span(NamedTuple):
    audio: Path
    start: float = 0.0
    end: float | None = None


class DataDir:
    """Each table is read when first used, and checked against utt2spk."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @cached_property
    def speakers(self) -> Table:
        table = read_table(self.path / "utt2spk")
        if not table:
            raise at(table.path, None, "lists no utterances. Run stage 0 again.")
        for key, speaker in table.items():
            if len(speaker.split()) > 1:
                raise table.error(key, "expected 'utterance speaker'. Take the spaces out of the ids.")
        return table

    @cached_property
    def ids(self) -> list[str]:
        return sorted(self.speakers)

    def _covering(self, name: str, *, allow_empty: bool = False, paths: bool = False) -> Table:
        table = read_table(self.path / name, allow_empty=allow_empty, paths=paths)
        problems = []
        if missing := [key for key in self.ids if key not in table]:
            problems.append(f"{table.path}: lacks {some(missing)}. Add them, or take them out of utt2spk.")
        if extra := [key for key in table if key not in self.speakers]:
            problem = f"utt2spk lacks {some(extra)}. Add them there, or take them out here."
            problems.append(str(table.error(extra[0], problem)))
        raise_together(problems)
        return table

    @cached_property
    def text(self) -> Table:
        return self._covering("text", allow_empty=True)

    @cached_property
    def phone_text(self) -> Table | None:
        return self._covering("phone_text", allow_empty=True) if (self.path / "phone_text").exists() else None

    @cached_property
    def spans(self) -> dict[str, Span]:
        if not (self.path / "segments").exists():
            return {key: Span(Path(audio)) for key, audio in self._covering("wav.scp", paths=True).items()}
        recordings, segments = read_table(self.path / "wav.scp", paths=True), self._covering("segments")
        spans = {}
        for key, value in segments.items():
            recording, *times = value.split()
            try:
                start, end = map(float, times)
            except ValueError:
                start = end = math.nan
            if not (0 <= start < end < math.inf or (0 <= start < math.inf and end == -1)):
                raise segments.error(key, "expected 'utterance recording start end', in seconds. Mend it.")
            if recording not in recordings:
                raise segments.error(key, f"wav.scp lacks the recording '{recording}'. Add it there.")
            spans[key] = Span(Path(recordings[recording]), start, None if end == -1 else end)
        return spans

    def num_frames(self) -> list[int] | None:
        """For each of `ids`, once the features exist."""
        if not (self.path / "utt2num_frames").exists():
            return None
        table = read_table(self.path / "utt2num_frames")
        return [int(table[key]) if table.get(key, "").isdecimal() else 0 for key in self.ids]


def write_data_dir(path: Path, utterances: Sequence[Utterance]) -> None:
    """Features of an earlier corpus are unlisted, so that no later stage can take them for this one's."""
    for name in ("feats.scp", "cmvn.scp", "fbank.scp", "fbank_cmvn.scp", "utt2num_frames", "segments"):
        (path / name).unlink(missing_ok=True)
    by_speaker: dict[str, list[str]] = {}
    for utterance in utterances:
        by_speaker.setdefault(utterance.speaker, []).append(utterance.id)
    write_table(path / "wav.scp", {u.id: u.audio.absolute() for u in utterances})
    write_table(path / "text", {u.id: " ".join(u.text) for u in utterances})
    write_table(path / "utt2spk", {u.id: u.speaker for u in utterances})
    write_table(path / "spk2utt", {speaker: " ".join(sorted(ids)) for speaker, ids in by_speaker.items()})
    if any(u.phones is not None for u in utterances):
        write_table(path / "phone_text", {u.id: " ".join(u.phones or ()) for u in utterances})
    else:
        (path / "phone_text").unlink(missing_ok=True)
