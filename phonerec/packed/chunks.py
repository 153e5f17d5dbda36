"""Cutting a recording into chunks that are each decoded as an utterance, and working on them in threads."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from phonerec.base.arrays import Array, Floats
from phonerec.features.mel import FRAME_SHIFT, mel_front_end
from phonerec.io.sound import Sound, without_digital_silence
from phonerec.speakers.activity import ActivityOptions, SpeechDetector, changing_frames, is_steady
from phonerec.speakers.breath_groups import BreathOptions, breath_groups
from phonerec.speakers.diarizer import NOBODY
from phonerec.speakers.front_end import band_options, read_bands

T = TypeVar("T")

WHOLE_SECONDS = 30.0  # a shorter recording is one utterance
_ACTIVITY = ActivityOptions(speech_bonus=2.0)  # missed speech costs more than a false alarm
_BREATH = BreathOptions(longest=20.0)
_SOUND = BreathOptions(longest=WHOLE_SECONDS, margin=0.1)
_FRAME_OVERHANG = 0.015  # seconds by which a frame's window reaches past its shift


class Chunk(NamedTuple):
    start: int  # the frame of the recording that is its first
    seconds: tuple[float, float]  # where its samples start and end


def _breath_groups(bands: Floats, is_kept: Array, rate: int, options: BreathOptions) -> list[list[int]]:
    """The start and end frames of each."""
    speakers = np.where(is_kept, 0, NOBODY)  # all counts as one speaker's
    return breath_groups(bands, speakers, rate, options)[:, :2].tolist()


def speech_chunks(sound: Sound, detector: SpeechDetector) -> list[Chunk]:
    """The breath groups of a long recording, or the whole of a short one.

    There is none without speech, since per-utterance CMVN would make silence look like any phone.
    """
    if sound.seconds <= WHOLE_SECONDS:
        bands = mel_front_end(band_options(sound.rate)).log_bands(sound.between(0, WHOLE_SECONDS))
        return [] if is_steady(bands) else [Chunk(0, (0, sound.seconds))]
    bands = read_bands(sound)
    groups = _breath_groups(bands, detector.classify(bands, _ACTIVITY) & 1, sound.rate, _BREATH)
    return [Chunk(start, (start * FRAME_SHIFT, end * FRAME_SHIFT)) for start, end in groups]


def sound_chunks(sound: Sound) -> list[Chunk]:
    """All but the long stretches of silence or even noise, for a network that knows speech from the rest.

    Frames count from the first sample that is not 0, so digital silence around a recording changes no chunk.
    """
    part, offset = without_digital_silence(sound)
    if not len(bands := read_bands(part)):
        return []
    chunks = []
    for start, end in _breath_groups(bands, changing_frames(bands), sound.rate, _SOUND):
        last = min(end * FRAME_SHIFT + _FRAME_OVERHANG, part.seconds)
        chunks.append(
            Chunk(round(offset / FRAME_SHIFT) + start, (offset + start * FRAME_SHIFT, offset + last))
        )
    return chunks


def samples_of(sound: Sound, chunk: Chunk) -> Floats:
    return sound.between(*chunk.seconds)


def in_threads(function: Callable[..., T], items: Sequence[object], threads: int) -> Generator[T, None, None]:
    """The results of `function`, in the order of `items`."""
    if min(threads, len(items)) < 2:
        yield from map(function, items)
        return
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        yield from pool.map(function, items)
