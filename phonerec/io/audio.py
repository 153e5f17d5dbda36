"""Audio as mono samples on Kaldi's 16-bit scale. The format is told by content, never by name."""

import io
import math
import re
import shutil
import struct
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, cast

import numpy as np
import soundfile

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import InputError, at
from phonerec.io import ledger
from phonerec.io.atomic import write_bytes
from phonerec.io.resampling import resample, resampled_blocks
from phonerec.io.sound import Sound

FULL_SCALE = 32768.0
MIN_RATE, MAX_RATE = 4000, 768_000
MAX_SECONDS = 300  # of one utterance; a recording that is cut into segments may be any length
# Of two copies of a recording the earlier is taken, so the lossy ones come last.
AUDIO_SUFFIXES = (
    ".wav",
    ".flac",
    ".sph",
    ".nist",
    ".wv1",
    ".aif",
    ".aiff",
    ".au",
    ".ogg",
    ".opus",
    ".mp3",
    ".m4a",
)

_MAGIC = re.compile(
    rb"(RIFF|RIFX|RF64)....WAVE|fLaC|OggS|ID3|NIST_1A|FORM....AIF|\.snd|\xff[\xe2\xe3\xf2\xf3\xfa\xfb]", re.S
)
_UNKNOWN_SIZE = 0x7FFF0000  # programs that write to a pipe claim this much or more, or nothing
_BLOCK_VALUES = 1 << 20


class Pipe(NamedTuple):
    """A shell command that prints audio. Only the reader of a wav.scp makes one."""

    command: str

    @property
    def words(self) -> list[str]:
        """Among them are the files that it reads."""
        return re.findall(r"[^\s'\"<>|;]+", self.command)

    def __str__(self) -> str:
        return f"{self.command} |"


class Span(NamedTuple):
    audio: Path | Pipe
    start: float = 0.0
    end: float | None = None


class AudioInfo(NamedTuple):
    rate: int
    seconds: float


def looks_like_audio(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return bool(_MAGIC.match(stream.read(16)))


def _output(words: list[str], source: object) -> bytes:
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().splitlines()[-1:]
        raise at(
            str(source), None, f"failed with exit status {done.returncode} ({''.join(said)}). Mend that."
        )
    return done.stdout


def _unshortened(path: Path) -> bytes:
    name = str(path.absolute())
    if shutil.which("sph2pipe"):
        return _output(["sph2pipe", "-f", "wav", "-p", name], path)
    if shutil.which("ffmpeg"):
        return _output(
            ["ffmpeg", "-v", "error", "-f", "nistsphere", "-i", f"file:{name}", "-f", "wav", "-"], path
        )
    raise at(path, None, "is SPHERE with shorten compression. Install sph2pipe or ffmpeg to read it.")


def _wav_data(stream: BinaryIO) -> tuple[int, int] | None:
    """Where a WAV's samples start, and how many bytes of them its header claims."""
    stream.seek(0)
    if not re.match(rb"RIFF....WAVE", stream.read(12), re.S):
        return None
    while len(head := stream.read(8)) == 8:
        size = struct.unpack("<I", head[4:])[0]
        if head[:4] == b"data":
            return stream.tell(), size
        stream.seek(size + size % 2, io.SEEK_CUR)
    return None


class _Patched(io.RawIOBase):
    """A stream that reads with some bytes replaced, so that a long recording need not be copied."""

    def __init__(self, stream: Any, patches: dict[int, bytes]) -> None:
        self._stream, self._patches = stream, patches

    def seek(self, offset: int, whence: int = 0) -> int:
        return int(self._stream.seek(offset, whence))

    def readinto(self, buffer: Any) -> int:
        start, count, view = self._stream.tell(), int(self._stream.readinto(buffer)), memoryview(buffer)
        for first, content in self._patches.items():
            for place in range(max(first, start), min(first + len(content), start + count)):
                view[place - start] = content[place - first]
        return count


def _with_true_length(stream: BinaryIO) -> BinaryIO:
    """A streamed WAV's header was written before its length was known."""
    if not (data := _wav_data(stream)):
        return stream
    (start, claimed), size = data, stream.seek(0, io.SEEK_END)
    stream.seek(start + claimed + claimed % 2)
    if re.match(rb"LIST|id3 |ID3 |fact", stream.read(4)):
        return stream
    sizes = {4: size - 8, start - 4: size - start}
    patches = {place: struct.pack("<I", min(own, 0xFFFFFFFF)) for place, own in sizes.items()}
    return cast(BinaryIO, _Patched(stream, patches))


def _cut_short(source: object) -> InputError:
    return at(str(source), None, "is cut short: it holds less audio than its header says. Copy it again.")


def _checked_file(stream: BinaryIO, path: Path) -> BinaryIO:
    """libsndfile passes over a missing end without a word, and knows neither shorten nor streamed WAVs."""
    head, size = stream.read(1024), stream.seek(0, io.SEEK_END)
    if head.startswith(b"NIST_1A"):
        if b"embedded-shorten" in head:
            return _with_true_length(io.BytesIO(_unshortened(path)))
        fields = re.findall(rb"(?:sample_count|channel_count|sample_n_bytes) -i (\d+)", head)
        if len(fields) == 3 and 1024 + math.prod(map(int, fields)) > size:
            raise _cut_short(path)
    elif head.startswith(b"OggS"):
        stream.seek(max(size - 70_000, 0))
        page = (tail := stream.read())[tail.rfind(b"OggS\0") :]
        if len(page) < 27 or not page[5] & 4 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]]):
            raise _cut_short(path)  # the last page is whole, and marked as the last
    elif data := _wav_data(stream):
        if not 0 < data[1] < _UNKNOWN_SIZE and data[0] + data[1] != size:
            return _with_true_length(stream)
        if sum(data) > size:
            raise _cut_short(path)
    return stream


class AudioReader:
    """Keeps the last command's output, since the segments of a recording come in turn."""

    def __init__(self) -> None:
        self._piped: tuple[Pipe, bytes] | None = None

    @contextmanager
    def _stream(self, audio: Path | Pipe) -> Iterator[BinaryIO]:
        if isinstance(audio, Pipe):
            if not self._piped or self._piped[0] != audio:
                for word in audio.words:
                    if len(word) < 1000 and "/" in word and Path(word).is_file():
                        ledger.note_read(Path(word))
                self._piped = audio, _output(["bash", "-o", "pipefail", "-c", audio.command], audio)
            yield _with_true_length(io.BytesIO(self._piped[1]))
        elif not ledger.note_read(audio).is_file():
            raise at(audio, None, "no such audio file. Restore it, or leave its utterance out.")
        else:
            with audio.open("rb") as stream:
                yield _checked_file(stream, audio)

    @contextmanager
    def _sound(self, audio: Path | Pipe) -> Iterator[Any]:
        with self._stream(audio) as stream:
            if not stream.seek(0, io.SEEK_END):
                raise at(str(audio), None, "is empty. Copy it again, or leave its utterance out.")
            stream.seek(0)
            try:
                # The plain wrapper hides the file's name, from which soundfile would guess a format.
                with soundfile.SoundFile(_Nameless(stream)) as sound:
                    if not MIN_RATE <= sound.samplerate <= MAX_RATE:
                        problem = f"claims {sound.samplerate} Hz. Resample it to {MIN_RATE} to {MAX_RATE} Hz."
                        raise at(str(audio), None, problem)
                    yield sound
            except soundfile.LibsndfileError as error:
                reason = error.error_string.rstrip(".")
                advice = "Copy it again, or convert it to WAV or FLAC."
                raise at(str(audio), None, f"cannot be read as audio ({reason}). {advice}") from None

    def info(self, audio: Path | Pipe) -> AudioInfo:
        with self._sound(audio) as sound:
            return AudioInfo(sound.samplerate, sound.frames / sound.samplerate)

    def read(self, span: Span) -> tuple[Floats, int]:
        """One utterance's samples, and their rate. Memory follows the data, not the header."""
        with self._sound(span.audio) as sound:
            blocks, count = [np.empty(0, np.float32)], 0
            for block in _blocks(sound, span):
                blocks.append(block)
                if (count := count + len(block)) > MAX_SECONDS * sound.samplerate:
                    problem = (
                        f"an utterance is over {MAX_SECONDS} s long. Cut it with a TextGrid or segments."
                    )
                    raise at(str(span.audio), None, problem)
            return np.concatenate(blocks), sound.samplerate

    def resampled(self, span: Span, rate: int) -> Floats:
        return resample(*self.read(span), rate)

    def recording(self, span: Span, rate: int) -> Sound:
        """Of any length."""
        with self._sound(span.audio) as sound:
            return Sound(resampled_blocks(_blocks(sound, span), sound.samplerate, rate), rate)


def _blocks(sound: Any, span: Span) -> Iterator[Floats]:
    """With the channels averaged."""
    rate, count = sound.samplerate, 0
    kind = "int16" if sound.subtype == "PCM_16" else "float32"  # libsndfile converts in many small reads
    first = min(round(span.start * rate), sound.frames)
    wanted = (sound.frames if span.end is None else min(round(span.end * rate), sound.frames)) - first
    if first and wanted > 0:
        sound.seek(first)
    while count < wanted:
        block = sound.read(min(wanted - count, _BLOCK_VALUES // sound.channels), kind, True)
        if not len(block):
            break
        samples = float32(block.mean(axis=1, dtype=np.float32) if sound.channels > 1 else block[:, 0])
        if kind != "int16" and not np.isfinite(samples := samples * np.float32(FULL_SCALE)).all():
            raise at(str(span.audio), None, "holds samples that are not numbers. Export the recording again.")
        count += len(samples)
        yield samples
    # An MP3's length is only an estimate, and a stream's may be unknown.
    if wanted - count > (0.1 * wanted if sound.format == "MP3" else 0) and sound.frames < 1 << 62:
        raise _cut_short(span.audio)


class _Nameless:
    def __init__(self, stream: Any) -> None:
        self.readinto, self.tell, self._seek = stream.readinto, stream.tell, stream.seek

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return int(self._seek(offset, whence))
        except (OSError, ValueError):  # a damaged header's offset; an exception cannot pass through C
            return -1


def wav_bytes(samples: Floats, rate: int) -> bytes:
    content = io.BytesIO()
    pcm = np.clip(np.round(samples), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16)
    soundfile.write(content, pcm, rate, format="WAV")
    return content.getvalue()


def write_wav(path: Path, samples: Floats, rate: int) -> None:
    write_bytes(path, wav_bytes(samples, rate))
