"""Audio as mono samples on Kaldi's 16-bit scale. The format is told by content, never by name."""

import io
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, groupby
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import soundfile

from phonerec.base.arrays import Array, Floats
from phonerec.base.errors import at
from phonerec.io import ledger
from phonerec.io.atomic import replacing, write_bytes
from phonerec.io.audio_streams import (
    archive_entry,
    check_hours,
    checked_file,
    command_output,
    cut_short,
    has_true_length,
    with_true_length,
)
from phonerec.io.av_audio import decoded_blocks, unreadable
from phonerec.io.channels import check_floats, check_track, mono
from phonerec.io.resampling import resample, resampled_blocks
from phonerec.io.sound import Sound

FULL_SCALE = 32768.0
MIN_RATE, MAX_RATE = 4000, 768_000
MAX_SECONDS = 300  # of one utterance
# Of two copies of a recording the earlier is taken, so the lossy ones come last.
_LOSSLESS = ".wav .flac .sph .nist .wv1 .aif .aiff .aifc .au .w64 .wv .caf"
_LOSSY = ".ogg .oga .opus .mp3 .m4a .m4b .aac .mka .weba .wma .amr .3ga .ac3"
_VIDEO = ".mp4 .m4v .mov .webm .mkv .3gp .3gpp .avi .wmv .mpg .mpeg .mts .m2ts .ogv .flv"
VIDEO_SUFFIXES = tuple(_VIDEO.split())
AUDIO_SUFFIXES = tuple(f"{_LOSSLESS} {_LOSSY} {_VIDEO}".split())

_MAGIC = re.compile(
    rb"(RIFF|RIFX|RF64)....(WAVE|AVI )|fLaC|OggS|ID3|NIST_1A|FORM....AIF|\.snd|caff|#!AMR|\x1aE\xdf\xa3"
    rb"|\xff[\xe2\xe3\xf1\xf2\xf3\xf9\xfa\xfb]|....ftyp(M4A|M4B|mp4|iso|qt|3gp)",
    re.S,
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


def archive_of(audio: Path) -> tuple[Path, int | None]:
    """The file that holds the audio and, for a wav.scp's ARCHIVE:OFFSET, the offset."""
    name, _, offset = audio.name.rpartition(":")
    if name and offset.isdecimal() and len(offset) < 19 and not audio.exists():
        return audio.with_name(name), int(offset)
    return audio, None


class AudioReader:
    """Reads files and pipes: their `channel`, counted from 1, or else the mean of all.

    `track` chooses among a video's audio tracks in the same way.
    It keeps the last recording in which it could not seek, since a recording's segments come in turn.
    """

    def __init__(self, channel: int | None = None, track: int | None = None) -> None:
        self._channel, self._track = channel, track
        self._piped: tuple[Pipe, bytes] | None = None
        self._decoded: tuple[Path | Pipe, Sound] | None = None

    @contextmanager
    def _stream(self, audio: Path | Pipe) -> Iterator[BinaryIO]:
        if isinstance(audio, Pipe):
            if not self._piped or self._piped[0] != audio:
                for word in audio.words:
                    if len(word) < 1000 and "/" in word and Path(word).is_file():
                        ledger.note_read(Path(word))
                self._piped = audio, command_output(["bash", "-o", "pipefail", "-c", audio.command], audio)
            yield with_true_length(io.BytesIO(self._piped[1]))
            return
        file, offset = archive_of(audio)
        if not ledger.note_read(file).is_file():
            raise at(audio, None, "no such audio file. Restore it, or leave its utterance out.")
        with file.open("rb") as stream:
            yield checked_file(stream if offset is None else archive_entry(stream, offset, audio), audio)

    @contextmanager
    def _opened(self, audio: Path | Pipe) -> Iterator[tuple[BinaryIO, Any]]:
        """The stream, and libsndfile's reader of it; None for that if it is a case for PyAV."""
        with self._stream(audio) as stream, ExitStack() as stack:
            if not stream.seek(0, io.SEEK_END):
                raise at(str(audio), None, "is empty. Copy it again, or leave its utterance out.")
            sound = None
            if has_true_length(stream, audio):
                stream.seek(0)
                with suppress(soundfile.LibsndfileError):
                    sound = stack.enter_context(soundfile.SoundFile(_Nameless(stream)))
                    _check_rate(sound.samplerate, audio)
                    check_track(self._track, 1, audio)
            try:
                yield stream, sound
            except soundfile.LibsndfileError as error:
                raise unreadable(audio, error.error_string) from None

    def _mono(self, block: Array, audio: Path | Pipe) -> Floats:
        """On the 16-bit scale, from samples x channels: 16-bit integers, or floats from -1 to 1."""
        if block.dtype == np.int16:
            return mono(block, self._channel, audio)
        check_floats(block, audio)
        return mono(block, self._channel, audio) * np.float32(FULL_SCALE)

    def _decode(self, stream: BinaryIO, audio: Path | Pipe, rate: int | None = None) -> Sound:
        """The whole stream through PyAV, at `rate` Hz or else at the rate that it starts with."""
        pairs = decoded_blocks(stream, audio, self._track)
        first = next(pairs)
        new_rate = rate or first[0]

        def blocks() -> Iterator[Floats]:
            for old_rate, run in groupby(chain([first], pairs), key=lambda pair: pair[0]):
                _check_rate(old_rate, audio)
                yield from resampled_blocks(
                    (self._mono(block, audio) for _, block in run), old_rate, new_rate
                )

        return Sound(_limited(blocks(), new_rate, audio), new_rate)

    def _whole(self, stream: BinaryIO, audio: Path | Pipe) -> Sound:
        if not self._decoded or self._decoded[0] != audio:
            self._decoded = audio, self._decode(stream, audio)
        return self._decoded[1]

    def _blocks(self, stream: BinaryIO, sound: Any, span: Span) -> tuple[Iterator[Floats], int]:
        """The span's samples, a block at a time, and their rate."""
        if sound is None:
            whole = self._whole(stream, span.audio)
            return whole.blocks(span.start, span.end), whole.rate
        return (self._mono(block, span.audio) for block in _sound_blocks(sound, span)), sound.samplerate

    def info(self, audio: Path | Pipe) -> AudioInfo:
        with self._opened(audio) as (stream, sound):
            if sound is None:
                whole = self._whole(stream, audio)
                return AudioInfo(whole.rate, whole.seconds)
            return AudioInfo(sound.samplerate, sound.frames / sound.samplerate)

    def channels(self, audio: Path) -> int:
        with self._opened(audio) as (stream, sound):
            return sound.channels if sound else next(decoded_blocks(stream, audio, self._track))[1].shape[1]

    def read(self, span: Span) -> tuple[Floats, int]:
        """One utterance's samples, and their rate. Memory follows the data, not the header."""
        with self._opened(span.audio) as (stream, sound):
            blocks, rate = self._blocks(stream, sound, span)
            kept = [np.empty(0, np.float32)]
            count = 0
            for block in blocks:
                kept.append(block)
                count += len(block)
                if count > MAX_SECONDS * rate:
                    problem = f"an utterance is over {MAX_SECONDS} s long."
                    raise at(str(span.audio), None, f"{problem} Cut it with a timed transcript or segments.")
            return np.concatenate(kept), rate

    def resampled(self, span: Span, rate: int) -> Floats:
        """One utterance's samples at `rate` Hz."""
        return resample(*self.read(span), rate)

    def recording(self, span: Span, rate: int) -> Sound:
        """A recording at `rate` Hz. MAX_SECONDS does not apply."""
        with self._opened(span.audio) as (stream, sound):
            if sound is None and span == Span(span.audio) and not self._decoded:
                return self._decode(stream, span.audio, rate)
            blocks, old_rate = self._blocks(stream, sound, span)
            return Sound(_limited(resampled_blocks(blocks, old_rate, rate), rate, span.audio), rate)


def _check_rate(rate: int, audio: Path | Pipe) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise at(str(audio), None, f"claims {rate} Hz. Resample it to {MIN_RATE} to {MAX_RATE} Hz.")


def _limited(blocks: Iterator[Floats], rate: int, audio: Path | Pipe) -> Iterator[Floats]:
    count = 0
    for block in blocks:
        count += len(block)
        check_hours(count / rate, audio)
        yield block


def _sound_blocks(sound: Any, span: Span) -> Iterator[Array]:
    """The span from libsndfile, in blocks of samples x channels."""
    rate = sound.samplerate
    kind = "int16" if sound.subtype == "PCM_16" else "float32"  # libsndfile converts in many small reads
    first = min(round(span.start * rate), sound.frames)
    end = sound.frames if span.end is None else min(round(span.end * rate), sound.frames)
    wanted, has_length = end - first, sound.frames < 1 << 62
    check_hours(has_length * wanted / rate, span.audio)
    if first and wanted > 0:
        sound.seek(first)
    count = 0
    while count < wanted:
        block = sound.read(min(wanted - count, _BLOCK_VALUES // sound.channels), kind, always_2d=True)
        if not len(block):
            break
        count += len(block)
        yield block
    # An MP3's length is only an estimate, and a stream's may be unknown.
    tolerance = 0.1 * wanted if sound.format == "MP3" else 0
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


def _pcm(samples: Floats) -> Array:
    return np.clip(np.round(samples), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16)


def write_sound(path: Path, sound: Sound) -> None:
    """As `write_wav`, for a recording of any length."""
    with replacing(path) as stream, soundfile.SoundFile(stream, "w", sound.rate, 1, format="WAV") as file:
        for block in sound.blocks():
            file.write(_pcm(block))


def wav_bytes(samples: Floats, rate: int) -> bytes:
    """A 16-bit WAV file of samples on the 16-bit scale. Those beyond it are clipped."""
    content = io.BytesIO()
    soundfile.write(content, _pcm(samples), rate, format="WAV")
    return content.getvalue()


def write_wav(path: Path, samples: Floats, rate: int) -> None:
    write_bytes(path, wav_bytes(samples, rate))
