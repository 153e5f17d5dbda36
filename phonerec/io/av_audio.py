"""What phones, cameras and browsers record, and any stream whose length libsndfile would get wrong.

FFmpeg decodes it, through PyAV. It gets an open stream without a name, and may open nothing else.
"""

import io
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, BinaryIO, NoReturn

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import InputError, at
from phonerec.io.audio_streams import Window, cut_short, ogg_links

# Containers that hold their own media. Playlists, such as hls and concat, are not among them.
_FORMATS = "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
_TRUE_DURATIONS = "mov", "caf", "matroska"  # others' durations may be estimates
_GAP = 0.1, 60.0  # seconds; between these, a jump in the time stamps is a dropout, and becomes silence
_BLOCK_FRAMES = 1 << 18


def _refuse(*_: object) -> NoReturn:
    raise OSError("it names another file")


def unreadable(source: object, reason: str) -> InputError:
    advice = "Copy it again, or convert it to WAV or FLAC."
    return at(str(source), None, f"cannot be read as audio ({reason.rstrip('.')}). {advice}")


def _frames(container: Any, track: Any) -> Iterator[Any]:
    """The decoded frames. What lies between two joined files, such as a tag, is passed over."""
    import av

    for packet in container.demux(track):
        try:
            yield from packet.decode()
        except av.InvalidDataError:
            continue


def _stated_seconds(container: Any, track: Any) -> float:
    """The length of the audio by the header; 0 if that is not to be trusted."""
    if not container.format.name.startswith(_TRUE_DURATIONS):
        return 0.0
    if track.duration:
        return float(track.duration * track.time_base)
    return (container.duration or 0) / 1e6 if len(container.streams) == 1 else 0.0


def _samples(queue: Any) -> Iterator[tuple[int, Floats]]:
    """All that an AudioFifo holds. To convert each short frame would take as long as to decode it."""
    import av

    if frame := queue.read():
        for converted in av.AudioResampler("flt").resample(frame):
            yield frame.sample_rate, float32(converted.to_ndarray()).reshape(-1, len(frame.layout.channels))


def _link_blocks(stream: BinaryIO, source: object) -> Iterator[tuple[int, Floats]]:
    """The first audio track of one container, as `decoded_blocks` gives it."""
    import av  # slow to import

    raw = "g722" if str(source).lower().endswith(".g722") else None  # Asterisk's, which has no header
    options = {"format_whitelist": raw or _FORMATS, "protocol_whitelist": "none"}
    with av.open(
        stream, "r", raw, container_options=options, io_open=_refuse, metadata_errors="replace"
    ) as file:
        if not file.streams.audio:
            raise at(str(source), None, "has no audio track. Give a recording with sound.")
        track, queue, form = file.streams.audio[0], av.AudioFifo(), None
        clock = origin = (file.start_time or 0) / 1e6  # a video's sound may start after its picture
        for frame in _frames(file, track):
            rate, gap = frame.sample_rate, (frame.time or 0) - clock
            is_dropout = _GAP[0] < gap < _GAP[1]
            new_form = frame.format.name, frame.layout.name, rate
            if is_dropout or new_form != form or queue.samples >= _BLOCK_FRAMES:
                yield from _samples(queue)
                queue, form = av.AudioFifo(), new_form
            if is_dropout:
                size, channels = round(gap * rate), len(frame.layout.channels)
                for start in range(0, size, _BLOCK_FRAMES):
                    yield rate, np.zeros((min(size - start, _BLOCK_FRAMES), channels), np.float32)
                clock += gap
            clock += frame.samples / rate
            frame.pts = None  # or the queue would insist on time stamps without jitter
            queue.write(frame)
        yield from _samples(queue)
        if clock - origin < 0.9 * _stated_seconds(file, track) - 0.5:
            raise cut_short(source)


def decoded_blocks(stream: BinaryIO, source: object) -> Iterator[tuple[int, Floats]]:
    """At least one pair of a sample rate and samples x channels, from -1 to 1. Either may change."""
    import av

    is_empty = True
    try:
        for start, end in pairwise([*ogg_links(stream).starts, stream.seek(0, io.SEEK_END)]):
            for pair in _link_blocks(Window.of(stream, start, end), source):
                is_empty = False
                yield pair
    except (av.FFmpegError, ValueError, OSError, ZeroDivisionError) as error:
        raise unreadable(source, getattr(error, "strerror", None) or str(error)) from None
    if is_empty:
        raise unreadable(source, "it holds no samples")
