"""What libsndfile does not tell of a stream: its true length, and whether it is cut short."""

import io
import math
import re
import shutil
import struct
import subprocess
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, cast

from phonerec.base.errors import InputError, at
from phonerec.base.progress import log

MAX_HOURS = 24  # of a recording
_UNKNOWN_SIZE = 0x7FFF0000  # programs that write to a pipe claim this much or more, or nothing
_SPHERE_HEADER_BYTES = 1024
_TAG_BYTES = 256  # so few bytes after the end are a tag or padding, and no sound
_OGG_HEADER_BYTES = 27  # of a page; the last of them counts the segment sizes that follow


def command_output(words: list[str], source: object) -> bytes:
    """What a command prints. If it fails, the error names `source` and quotes its last line of stderr."""
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True)
    if done.returncode:
        last_line = "".join(done.stderr.decode(errors="replace").strip().splitlines()[-1:])
        raise at(str(source), None, f"failed with exit status {done.returncode} ({last_line}). Mend that.")
    return done.stdout


def _unshortened(path: Path) -> bytes:
    """A shorten-compressed SPHERE file as a WAV, by sph2pipe or ffmpeg."""
    name = str(path.absolute())
    if shutil.which("sph2pipe"):
        return command_output(["sph2pipe", "-f", "wav", "-p", name], path)
    if shutil.which("ffmpeg"):
        return command_output(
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
        start = self._stream.tell()
        count = int(self._stream.readinto(buffer))
        view = memoryview(buffer)
        for first, content in self._patches.items():
            for position in range(max(first, start), min(first + len(content), start + count)):
                view[position - start] = content[position - first]
        return count


class Window(io.RawIOBase):
    """The bytes of a stream from `start` to `end`, as a stream without a name."""

    def __init__(self, stream: Any, start: int, end: int) -> None:
        self._stream, self._start, self._size, self._position = stream, start, end - start, 0

    @classmethod
    def of(cls, stream: BinaryIO, start: int, end: int) -> BinaryIO:
        return cast(BinaryIO, cls(stream, start, end))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = max(offset + (0, self._position, self._size)[whence], 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        self._stream.seek(self._start + self._position)
        count = int(self._stream.readinto(memoryview(buffer)[: self._size - self._position]))
        self._position += count
        return count


def _has_chunk_at(stream: BinaryIO, position: int, size: int) -> bool:
    """Whether a WAV of `size` bytes has a chunk or an ID3 tag there, or a byte of padding later."""
    stream.seek(position)
    head = stream.read(9)
    if re.match(rb"\0?ID3[\2-\4]\0|\0?APETAGEX", head):
        return True
    chunk = re.match(rb"\0?[A-Za-z_][\w ]{3}(....)", head, re.S)
    return chunk is not None and position + 8 + struct.unpack("<I", chunk[1])[0] <= size + 1


def archive_entry(stream: BinaryIO, offset: int, source: object) -> BinaryIO:
    """The WAV file that a Kaldi archive holds at `offset`."""
    stream.seek(offset)
    header = re.match(rb"RIFF(....)WAVE", stream.read(12), re.S)
    if not header:
        raise at(str(source), None, "no WAV file starts at that offset. Write the archive and its scp again.")
    end = offset + 8 + struct.unpack("<I", header[1])[0]
    return Window.of(stream, offset, min(end, stream.seek(0, io.SEEK_END)))


def with_true_length(stream: BinaryIO) -> BinaryIO:
    """The stream with a WAV header's sizes mended: a streamed one was written before they were known."""
    data = _wav_data(stream)
    if not data:
        return stream
    start, claimed = data
    size = stream.seek(0, io.SEEK_END)
    if _has_chunk_at(stream, start + claimed, size):  # so the claim is right
        return stream
    true_sizes = {4: size - 8, start - 4: size - start}  # of the RIFF and the data chunk, by position
    patches = {position: struct.pack("<I", min(value, 0xFFFFFFFF)) for position, value in true_sizes.items()}
    return cast(BinaryIO, _Patched(stream, patches))


def cut_short(source: object) -> InputError:
    return at(str(source), None, "is cut short: it holds less audio than its header says. Copy it again.")


def check_hours(seconds: float, source: object) -> None:
    if seconds > 3600 * MAX_HOURS:
        raise at(str(source), None, f"is over {MAX_HOURS} hours long. Cut it into parts.")


class OggLinks(NamedTuple):
    starts: list[int]  # of each link of a chain, in bytes; a stream that is no Ogg has one link
    is_whole: bool  # whether its last page is
    is_ended: bool  # whether that page is marked as the last, which some recorders leave out


def ogg_links(stream: BinaryIO) -> OggLinks:
    size = stream.seek(0, io.SEEK_END)
    starts, position, flags = [0], stream.seek(0), 2
    while (head := stream.read(_OGG_HEADER_BYTES + 255)).startswith(b"OggS"):
        if len(head) < _OGG_HEADER_BYTES:
            return OggLinks(starts, False, False)
        if head[5] & 2 and not flags & 2:  # a first page, and not that of a second track
            starts.append(position)
        flags, body = head[5], _OGG_HEADER_BYTES + head[_OGG_HEADER_BYTES - 1]
        position = stream.seek(position + body + sum(head[_OGG_HEADER_BYTES:body]))
    return OggLinks(starts, position <= size, bool(flags & 4))


def _after_id3(stream: BinaryIO) -> tuple[int, bytes]:
    """Where the audio starts, after any ID3 tag, and its first bytes."""
    stream.seek(0)
    head = stream.read(10)
    has_tag = len(head) == 10 and head.startswith(b"ID3")
    start = 10 + sum(byte << 7 * place for place, byte in enumerate(head[:5:-1])) if has_tag else 0
    stream.seek(start)
    return start, stream.read(64)


def has_true_length(stream: BinaryIO, source: object) -> bool:
    """Whether libsndfile would read the stream to its end. Raises if it is an Ogg or MP3 that is cut short.

    libsndfile stops at the end of a chain's first link, and at the length that an MP3's first frame implies.
    """
    size = stream.seek(0, io.SEEK_END)
    start, head = _after_id3(stream)
    if head.startswith(b"OggS"):
        links = ogg_links(stream)
        if not links.is_whole:
            raise cut_short(source)
        return links.is_ended and len(links.starts) == 1
    if head.startswith(b"fLaC"):  # written to a pipe, it has 0 for its number of samples
        return int.from_bytes(head[21:26]) % (1 << 36) > 0
    if start or head.startswith(b"\xff"):
        # Xing's header: flags that promise the numbers of frames and of bytes, and those two.
        xing = re.search(rb"(?:Xing|Info)\0\0\0[\3\7\13\17]....(....)", head, re.S)
        stated = int.from_bytes(xing[1]) if xing else 0
        if size - start < 0.9 * stated:
            raise cut_short(source)
        return abs(size - start - stated) < _TAG_BYTES
    return True


@lru_cache(maxsize=1024)
def warn_once(message: str) -> None:
    log.warning(message)


def checked_file(stream: BinaryIO, path: Path) -> BinaryIO:
    """An audio file's stream as libsndfile can read it; an error if the file is cut short.

    libsndfile passes over a missing end without a word, and knows neither shorten nor streamed WAVs.
    """
    head = stream.read(_SPHERE_HEADER_BYTES)
    size = stream.seek(0, io.SEEK_END)
    if head.startswith(b"NIST_1A"):
        if b"embedded-shorten" in head:
            return with_true_length(io.BytesIO(_unshortened(path)))
        fields = re.findall(rb"(?:sample_count|channel_count|sample_n_bytes) -i (\d+)", head)
        if len(fields) == 3 and _SPHERE_HEADER_BYTES + math.prod(map(int, fields)) > size:
            raise cut_short(path)
    elif data := _wav_data(stream):
        start, claimed = data
        if not 0 < claimed < _UNKNOWN_SIZE and start + claimed != size:
            return with_true_length(stream)
        if start + claimed > size:
            raise cut_short(path)
        if size - start - claimed > _TAG_BYTES and not _has_chunk_at(stream, start + claimed, size):
            warn_once(f"{path}: holds more audio than its header says, and is read to its end")
            return with_true_length(stream)
    return stream
