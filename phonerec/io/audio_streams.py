"""Byte streams that libsndfile can be trusted with: unpacked, of a known length, and not cut short."""

import io
import math
import re
import shutil
import struct
import subprocess
from pathlib import Path
from typing import Any, BinaryIO, cast

from phonerec.base.errors import InputError, at

_UNKNOWN_SIZE = 0x7FFF0000  # programs that write to a pipe claim this much or more, or nothing
_SPHERE_HEADER_BYTES = 1024
_OGG_TAIL_BYTES = 70_000  # more than the largest page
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


def with_true_length(stream: BinaryIO) -> BinaryIO:
    """The stream with a WAV header's sizes mended: a streamed one was written before they were known."""
    data = _wav_data(stream)
    if not data:
        return stream
    start, claimed = data
    size = stream.seek(0, io.SEEK_END)
    stream.seek(start + claimed + claimed % 2)
    if re.match(rb"LIST|id3 |ID3 |fact", stream.read(4)):  # another chunk follows, so the claim is right
        return stream
    true_sizes = {4: size - 8, start - 4: size - start}  # of the RIFF and the data chunk, by position
    patches = {position: struct.pack("<I", min(value, 0xFFFFFFFF)) for position, value in true_sizes.items()}
    return cast(BinaryIO, _Patched(stream, patches))


def cut_short(source: object) -> InputError:
    return at(str(source), None, "is cut short: it holds less audio than its header says. Copy it again.")


def _ogg_is_complete(stream: BinaryIO, size: int) -> bool:
    """Whether the last page is whole, and marked as the last."""
    stream.seek(max(size - _OGG_TAIL_BYTES, 0))
    tail = stream.read()
    page = tail[tail.rfind(b"OggS\0") :]
    if len(page) < _OGG_HEADER_BYTES:
        return False
    ends_stream = bool(page[5] & 4)
    body_start = _OGG_HEADER_BYTES + page[_OGG_HEADER_BYTES - 1]
    return ends_stream and len(page) >= body_start + sum(page[_OGG_HEADER_BYTES:body_start])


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
    elif head.startswith(b"OggS"):
        if not _ogg_is_complete(stream, size):
            raise cut_short(path)
    elif data := _wav_data(stream):
        start, claimed = data
        if not 0 < claimed < _UNKNOWN_SIZE and start + claimed != size:
            return with_true_length(stream)
        if start + claimed > size:
            raise cut_short(path)
    return stream
