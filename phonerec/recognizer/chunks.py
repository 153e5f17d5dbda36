"""Cutting a recording into chunks that are each decoded as an utterance, and working on them in threads."""

import math
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from phonerec.base.arrays import Array, Floats, runs
from phonerec.base.machine import usable_cores
from phonerec.encoders.encoder import ROW_SHIFT, WINDOW_ROWS
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.sound import Sound, without_digital_silence
from phonerec.speakers.activity import (
    ActivityOptions,
    SpeechDetector,
    between_long_silences,
    changing_frames,
    is_steady,
)
from phonerec.speakers.breath_groups import BreathOptions, breath_groups
from phonerec.speakers.diarizer import NOBODY
from phonerec.speakers.durations import among_clicks, held_sounds
from phonerec.speakers.front_end import read_bands
from phonerec.speakers.levels import levelled_bands, levelled_samples

T = TypeVar("T")

WHOLE_SECONDS = 30.0  # a shorter recording is one utterance
_ACTIVITY = ActivityOptions(speech_bonus=2.0)  # missed speech costs more than a false alarm
_BREATH = BreathOptions(longest=20.0)
_WINDOW_SECONDS = WINDOW_ROWS * ROW_SHIFT
_JOINED_PAUSE = 2.0  # seconds
_LONG_CLICKING = 200  # frames; less is left to the network, which needs its context
_LONG_ZEROS = 0.5  # seconds
_FRAME_OVERHANG = 0.015  # seconds by which a frame's window reaches past its shift


class Chunk(NamedTuple):
    start: int  # the frame of the recording that is its first
    seconds: tuple[float, float]  # where its samples start and end
    rows: Floats | None = None  # the encoder's, if it has been encoded with other speech


def _breath_groups(bands: Floats, is_kept: Array, rate: int, options: BreathOptions) -> list[list[int]]:
    """The start and end frames of each."""
    speakers = np.where(is_kept, 0, NOBODY)  # all counts as one speaker's
    return breath_groups(bands, speakers, rate, options)[:, :2].tolist()


def _may_be_speech(sound: Sound, bands: Floats) -> Array:
    """A boolean for each frame: false in silence, even noise and clicks."""
    is_kept, is_click = changing_frames(bands), among_clicks(bands)
    for start, end in runs(is_kept & is_click):
        is_alone = not is_kept[max(start - 1, 0) : start].any() and not is_kept[end : end + 1].any()
        is_kept[start:end] = not is_alone and end - start < _LONG_CLICKING
    for start, end in held_sounds(sound):
        is_kept[start:end] = True
    return is_kept


def _without_long_zeros(sound: Sound) -> Chunk:
    """Its frames are those of the recording, whatever is cut off."""
    part, offset = without_digital_silence(sound)
    start = int(offset / FRAME_SHIFT + 1e-6) if offset > _LONG_ZEROS else 0
    end = offset + part.seconds
    return Chunk(start, (start * FRAME_SHIFT, end if sound.seconds - end > _LONG_ZEROS else sound.seconds))


def speech_chunks(sound: Sound, detector: SpeechDetector) -> list[Chunk]:
    """The breath groups of a long recording; of a short one, all but its long silences.

    There is none without speech, since per-utterance CMVN would make silence look like any phone.
    """
    first, (begin, finish), _ = _without_long_zeros(sound)
    part = sound.part(begin, finish)
    bands = read_bands(part)
    if is_steady(bands) and not held_sounds(part):
        return []
    is_kept = _may_be_speech(part, bands)
    if not is_kept.any() or not (stretches := between_long_silences(bands, is_kept)):
        return []
    if (stretches[-1][1] - stretches[0][0]) * FRAME_SHIFT > WHOLE_SECONDS:
        bands = levelled_bands(part, bands)
        groups = _breath_groups(bands, detector.classify(bands, _ACTIVITY) & 1, sound.rate, _BREATH)
        return [Chunk(first + a, (begin + a * FRAME_SHIFT, begin + b * FRAME_SHIFT)) for a, b in groups]
    return [
        Chunk(first + a, (begin + a * FRAME_SHIFT, finish if b == len(bands) else begin + b * FRAME_SHIFT))
        for a, b in stretches
    ]


def sound_chunks(sound: Sound, longest: float = WHOLE_SECONDS) -> list[Chunk]:
    """All but the long stretches of silence or steady noise, for a network that knows speech from the rest.

    Frames count from the first sample that is not 0, so digital silence around a recording changes no chunk.
    """
    part, offset = without_digital_silence(sound)
    if not len(bands := read_bands(part)):
        return []
    chunks = []
    options = BreathOptions(longest=longest, margin=0.1)
    for start, end in _breath_groups(bands, _may_be_speech(part, bands), sound.rate, options):
        last = min(end * FRAME_SHIFT + _FRAME_OVERHANG, part.seconds)
        chunks.append(
            Chunk(round(offset / FRAME_SHIFT) + start, (offset + start * FRAME_SHIFT, offset + last))
        )
    return chunks


def window_chunks(sound: Sound) -> list[Chunk]:
    """`sound_chunks` that each fit one window of the encoder, and fill it where the pauses are short."""
    chunks: list[Chunk] = []
    for chunk in sound_chunks(sound, _WINDOW_SECONDS - 0.1):
        (start, end), (first, last) = chunk.seconds, chunks[-1].seconds if chunks else (0.0, -math.inf)
        if start - last < _JOINED_PAUSE and end - first < _WINDOW_SECONDS:
            chunks[-1] = chunks[-1]._replace(seconds=(first, end))
        else:
            chunks.append(chunk)
    return chunks


def samples_of(sound: Sound, chunk: Chunk) -> Floats:
    return levelled_samples(sound.part(*chunk.seconds))


def in_threads(function: Callable[..., T], items: Sequence[object], threads: int) -> Generator[T, None, None]:
    """The results of `function`, in the order of `items`."""
    threads = min(threads, usable_cores(), len(items))
    if threads < 2:
        yield from map(function, items)
        return
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        yield from pool.map(function, items)
