"""Stage 0's jobs, which read all of a corpus's audio: to check it, or to copy one channel of it."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.errors import InputError
from phonerec.io import ledger
from phonerec.io.atomic import write_bytes
from phonerec.io.audio import AudioReader, Pipe, Span, write_sound
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_table
from phonerec.recipe.data.recordings import as_id
from phonerec.runtime.jobs import Jobs, Shard, listed

_SPANS = "spans.json"


class AudioCheck(NamedTuple):
    """What reading some audio showed. `problem` is the error message, if it could not be read."""

    seconds: float = 0.0
    is_silent: bool = False
    problem: str = ""


def _numbered(spans: Iterable[Span], folder: Path) -> DataDir:
    """A folder for jobs to share out, whose ids are the spans' indices.

    It has no wav.scp: nothing is checked yet, and such a table cannot hold every name.
    """
    rows = [
        (audio.command if isinstance(audio, Pipe) else str(audio), isinstance(audio, Pipe), start, end)
        for audio, start, end in spans
    ]
    write_bytes(folder / _SPANS, json.dumps(rows, default=float).encode())
    write_table(folder / "utt2spk", {f"{index:09}": "any" for index in range(len(rows))})
    return DataDir(folder)


def _spans(numbered: DataDir) -> list[Span]:
    rows = json.loads(ledger.note_read(numbered.path / _SPANS).read_bytes())
    return [Span(Pipe(name) if is_pipe else Path(name), start, end) for name, is_pipe, start, end in rows]


def _check(reader: AudioReader, span: Span) -> AudioCheck:
    try:
        samples, rate = reader.read(span)
    except InputError as error:
        return AudioCheck(problem=str(error))
    except OSError as error:
        return AudioCheck(problem=f"{span.audio}: {error.strerror}. Check its permissions.")
    return AudioCheck(len(samples) / rate, is_silent=len(samples) > 0 and samples.min() == samples.max())


def _check_audio(shard: Shard) -> Arrays:
    reader, spans = AudioReader(), _spans(shard.data)
    checks = [_check(reader, spans[int(key)]) for key in shard]
    return {name: np.array([getattr(check, name) for check in checks]) for name in AudioCheck._fields}


def check_spans(spans: Sequence[Span], scratch: Path, jobs: Jobs) -> list[AudioCheck]:
    """A check for each span. All its audio is read: only that shows a cut FLAC, or one of zeros."""
    if not spans:
        return []
    results = jobs.map("checking audio", _numbered(spans, scratch / "checked"), _check_audio)
    return list(map(AudioCheck, *(listed(results, name) for name in AudioCheck._fields)))


def _copy_path(folder: Path, index: int, audio: Path | Pipe) -> Path:
    return folder / f"{index + 1}-{as_id(Path(str(audio)).stem)}.wav"


def _copy_channel(shard: Shard, channel: int, track: int, folder: Path) -> Arrays:
    spans, problems = _spans(shard.data), []
    for index in map(int, shard):
        reader, audio = AudioReader(channel or None, track or None), spans[index].audio
        try:
            sound = reader.recording(Span(audio), reader.info(audio).rate)
        except InputError as error:
            problems.append(str(error))
        else:
            write_sound(_copy_path(folder, index, audio), sound)
    return {"problems": np.array(problems, str)}


def copy_channel(
    recordings: Sequence[Path | Pipe], channel: int, track: int, folder: Path, scratch: Path, jobs: Jobs
) -> tuple[list[Path], list[str]]:
    """Write a channel of a track of each recording into `folder`; 0 is the default of either.

    Returns the copies, and the errors' messages.
    """
    if not recordings:
        return [], []
    numbered = _numbered(map(Span, recordings), scratch / "copied")
    results = jobs.map("copying a channel", numbered, _copy_channel, channel, track, folder)
    copies = [_copy_path(folder, index, audio) for index, audio in enumerate(recordings)]
    return copies, listed(results, "problems")
