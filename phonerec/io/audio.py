"""Audio as mono samples on Kaldi's 16-bit scale. The format is told by content, never by name."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import soundfile

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import at
from phonerec.io import ledger
from phonerec.io.atomic import write_bytes
from phonerec.io.audio_streams import checked_file, command_output, cut_short, with_true_length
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
_BLOCK_VALUES = 1 << 20


class Pipe(NamedTuple):
    """A shell command that prints audio. Only the reader of a wav.scp makes one."""

    command: str

    @property
    def words(self) -> list[str]:
        """The command's words, among which are the files that it reads."""
        return re.findall(r"[^\s'\"<>|;]+", self.command)

    def __str__(self) -> str:
        return f"{self.command} |"


class Span(NamedTuple):
    """A stretch of a recording, in seconds. Without `end` it runs to the recording's end."""

    audio: Path | Pipe
    start: float = 0.0
    end: float | None = None


class AudioInfo(NamedTuple):
    rate: int
    seconds: float


def looks_like_audio(path: Path) -> bool:
    """Whether the file starts as one of the known audio formats does."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return bool(_MAGIC.match(stream.read(16)))


class AudioReader:
    """Reads files and pipes. It keeps the last pipe's output, since a recording's segments come in turn."""

    def __init__(self) -> None:
        self._piped: tuple[Pipe, bytes] | None = None

    @contextmanager
    def _stream(self, audio: Path | Pipe) -> Iterator[BinaryIO]:
        if isinstance(audio, Pipe):
            if not self._piped or self._piped[0] != audio:
                for word in audio.words:
                    if len(word) < 1000 and "/" in word and Path(word).is_file():
                        ledger.note_read(Path(word))
                self._piped = audio, command_output(["bash", "-o", "pipefail", "-c", audio.command], audio)
            yield with_true_length(io.BytesIO(self._piped[1]))
        elif not ledger.note_read(audio).is_file():
            raise at(audio, None, "no such audio file. Restore it, or leave its utterance out.")
        else:
            with audio.open("rb") as stream:
                yield checked_file(stream, audio)

    @contextmanager
    def _sound(self, audio: Path | Pipe) -> Iterator[Any]:
        with self._stream(audio) as stream:
            if not stream.seek(0, io.SEEK_END):
                raise at(str(audio), None, "is empty. Copy it again, or leave its utterance out.")
            stream.seek(0)
            try:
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
            blocks = [np.empty(0, np.float32)]
            count = 0
            for block in _blocks(sound, span):
                blocks.append(block)
                count += len(block)
                if count > MAX_SECONDS * sound.samplerate:
                    problem = f"an utterance is over {MAX_SECONDS} s long."
                    raise at(str(span.audio), None, f"{problem} Cut it with a TextGrid or segments.")
            return np.concatenate(blocks), sound.samplerate

    def resampled(self, span: Span, rate: int) -> Floats:
        """One utterance's samples at `rate` Hz."""
        return resample(*self.read(span), rate)

    def recording(self, span: Span, rate: int) -> Sound:
        """A recording of any length at `rate` Hz. MAX_SECONDS does not apply."""
        with self._sound(span.audio) as sound:
            return Sound(resampled_blocks(_blocks(sound, span), sound.samplerate, rate), rate)


def _blocks(sound: Any, span: Span) -> Iterator[Floats]:
    """The span's samples on the 16-bit scale, a block at a time, with the channels averaged."""
    rate = sound.samplerate
    kind = "int16" if sound.subtype == "PCM_16" else "float32"  # libsndfile converts in many small reads
    first = min(round(span.start * rate), sound.frames)
    end = sound.frames if span.end is None else min(round(span.end * rate), sound.frames)
    wanted = end - first
    if first and wanted > 0:
        sound.seek(first)
    count = 0
    while count < wanted:
        block = sound.read(min(wanted - count, _BLOCK_VALUES // sound.channels), kind, always_2d=True)
        if not len(block):
            break
        samples = float32(block.mean(axis=1, dtype=np.float32) if sound.channels > 1 else block[:, 0])
        if kind != "int16":
            samples = samples * np.float32(FULL_SCALE)
            if not np.isfinite(samples).all():
                problem = "holds samples that are not numbers. Export the recording again."
                raise at(str(span.audio), None, problem)
        count += len(samples)
        yield samples
    # An MP3's length is only an estimate, and a stream's may be unknown.
    tolerance = 0.1 * wanted if sound.format == "MP3" else 0
    has_length = sound.frames < 1 << 62
    if has_length and wanted - count > tolerance:
        raise cut_short(span.audio)


class _Nameless:
    """A stream without its file's name, from which soundfile would guess a format."""

    def __init__(self, stream: Any) -> None:
        self.readinto, self.tell, self._seek = stream.readinto, stream.tell, stream.seek

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return int(self._seek(offset, whence))
        except (OSError, ValueError):  # a damaged header's offset; an exception cannot pass through C
            return -1


def wav_bytes(samples: Floats, rate: int) -> bytes:
    """A 16-bit WAV file of samples on the 16-bit scale. Those beyond it are clipped."""
    content = io.BytesIO()
    pcm = np.clip(np.round(samples), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16)
    soundfile.write(content, pcm, rate, format="WAV")
    return content.getvalue()


def write_wav(path: Path, samples: Floats, rate: int) -> None:
    write_bytes(path, wav_bytes(samples, rate))
