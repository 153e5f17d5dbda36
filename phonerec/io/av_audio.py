"""What phones, cameras and browsers record, and any stream whose length libsndfile would get wrong.

FFmpeg decodes it, through PyAV. It gets an open stream without a name, and may open nothing else.
"""

import io
from collections import deque
from collections.abc import Iterator
from itertools import accumulate, islice, pairwise
from typing import Any, BinaryIO, NoReturn

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import InputError, at, some
from phonerec.io.audio_streams import Window, check_hours, cut_short, ogg_links, warn_once
from phonerec.io.channels import check_track

# Containers that hold their own media. Playlists, such as hls and concat, are not among them.
_FORMATS = "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
_TRUE_DURATIONS = "mov", "caf", "matroska"  # others' durations may be estimates
_RESTARTING_CLOCKS = "mpeg", "ogg", "flv"  # streams, whose time stamps may start anew anywhere
_LEAST_DELAY, _LEAST_JUMP = 0.002, 0.015  # seconds, at the start and later; less is rounding, or slow drift
_LONGEST_OVERLAP, _LONGEST_DROPOUT = 0.5, 60.0  # seconds; the second only in such a stream
_JITTER_FRAMES = 16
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


def _chosen_track(container: Any, number: int | None, source: object) -> Any:
    """The audio track of this number, from 1; or else the one that a player would take."""
    import av

    tracks = container.streams.audio
    if not tracks:
        raise at(str(source), None, "has no audio track. Give a recording with sound.")
    check_track(number, len(tracks), source)
    if number:
        return tracks[number - 1]
    chosen = next((one for one in tracks if one.disposition & av.stream.Disposition.default), tracks[0])
    if len(tracks) > 1:
        names = [
            " ".join(filter(None, [str(index), *map(one.metadata.get, ("title", "language"))]))[:60]
            for index, one in enumerate(tracks, 1)
        ]
        read = names.pop(tracks.index(chosen))
        warn_once(f"{source}: read audio track {read}, and not {some(names)}; --track chooses")
    return chosen


def _with_jumps(container: Any, track: Any) -> Iterator[tuple[Any, float]]:
    """Each frame, with the seconds by which the recording's clock jumps just before it.

    A late start and a dropout are jumps forward. A video's clock may also jump back, if its sound runs fast.
    """
    clock = origin = (container.start_time or 0) / 1e6
    has_breaks = container.format.name.startswith(_RESTARTING_CLOCKS)
    has_picture = any(one.frames != 1 and one.average_rate for one in container.streams.video)
    frames = _frames(container, track)
    window = deque(islice(frames, _JITTER_FRAMES))
    least = _LEAST_DELAY
    while window:
        frame, jump = window[0], 0.0
        if frame.time is not None and abs(frame.time - clock) > least:
            # Browsers' time stamps jitter, so only that part of a jump counts which lasts.
            starts = accumulate((one.samples / one.sample_rate for one in window), initial=clock)
            gaps = [
                one.time - start for one, start in zip(window, starts, strict=False) if one.time is not None
            ]
            jump = max(min(gaps), 0) + min(max(gaps), 0)
            if jump < -_LONGEST_OVERLAP or (has_breaks and jump > _LONGEST_DROPOUT and clock > origin):
                clock, jump = clock + jump, 0.0  # another clock starts, as where two files were joined
            elif abs(jump) <= least or (jump < 0 and not has_picture):
                jump = 0.0
        clock += jump + frame.samples / frame.sample_rate
        least = _LEAST_JUMP
        window.popleft()
        window.extend(islice(frames, 1))
        yield frame, jump


def _timed_blocks(container: Any, track: Any, source: object) -> Iterator[tuple[int, Floats]]:
    """The track on the recording's clock: silence fills a jump forward, and one back drops samples."""
    import av

    queue, form, surplus = av.AudioFifo(), None, 0

    def emptied() -> Iterator[tuple[int, Floats]]:
        nonlocal surplus
        for rate, samples in _samples(queue):
            yield rate, samples[surplus:]
            surplus = max(surplus - len(samples), 0)

    for frame, jump in _with_jumps(container, track):
        check_hours(jump, source)
        rate, size = frame.sample_rate, round(jump * frame.sample_rate)
        new_form = frame.format.name, frame.layout.name, rate
        if size or new_form != form or queue.samples >= _BLOCK_FRAMES:
            yield from emptied()
            queue, form = av.AudioFifo(), new_form
        surplus += max(-size, 0)
        for start in range(0, size, _BLOCK_FRAMES):
            yield rate, np.zeros((min(size - start, _BLOCK_FRAMES), len(frame.layout.channels)), np.float32)
        frame.pts = None  # or the queue would insist on time stamps without jitter
        queue.write(frame)
    yield from emptied()


def _link_blocks(stream: BinaryIO, source: object, number: int | None) -> Iterator[tuple[int, Floats]]:
    """An audio track of one container, as `decoded_blocks` gives it."""
    import av  # slow to import

    raw = "g722" if str(source).lower().endswith(".g722") else None  # Asterisk's, which has no header
    options = {"format_whitelist": raw or _FORMATS, "protocol_whitelist": "none"}
    with av.open(
        stream, "r", raw, container_options=options, io_open=_refuse, metadata_errors="replace"
    ) as file:
        track = _chosen_track(file, number, source)
        stated, seconds = _stated_seconds(file, track), 0.0
        check_hours(stated, source)
        for rate, samples in _timed_blocks(file, track, source):
            seconds += len(samples) / rate
            yield rate, samples
        if seconds < 0.9 * stated - 0.5:
            raise cut_short(source)


def decoded_blocks(stream: BinaryIO, source: object, track: int | None) -> Iterator[tuple[int, Floats]]:
    """At least one pair of a sample rate and samples x channels, from -1 to 1. Either may change."""
    import av

    is_empty = True
    try:
        for start, end in pairwise([*ogg_links(stream).starts, stream.seek(0, io.SEEK_END)]):
            for pair in _link_blocks(Window.of(stream, start, end), source, track):
                is_empty = False
                yield pair
    except (av.FFmpegError, ValueError, OSError, ZeroDivisionError) as error:
        raise unreadable(source, getattr(error, "strerror", None) or str(error)) from None
    if is_empty:
        raise unreadable(source, "it holds no samples")
