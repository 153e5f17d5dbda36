"""Cutting a recording into chunks that are each decoded as an utterance, and working on them in threads."""

import math
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from phonerec.base.arrays import Floats
from phonerec.features.mel import FRAME_SHIFT, mel_front_end
from phonerec.io.sound import Sound
from phonerec.speakers.activity import ActivityOptions, SpeechDetector, is_steady
from phonerec.speakers.breath_groups import BreathOptions, breath_groups
from phonerec.speakers.diarizer import NOBODY
from phonerec.speakers.front_end import band_options, read_bands

T = TypeVar("T")

WHOLE_SECONDS = 30.0  # a shorter recording is one utterance
_ACTIVITY = ActivityOptions(speech_bonus=2.0)  # missed speech costs more than a false alarm
_BREATH = BreathOptions(longest=20.0)


class Chunk(NamedTuple):
    start: int  # frames
    end: int


def speech_chunks(sound: Sound, detector: SpeechDetector) -> list[Chunk]:
    """The breath groups of a long recording, or the whole of a short one.

    There is none without speech, since per-utterance CMVN would make silence look like any phone.
    """
    if sound.seconds <= WHOLE_SECONDS:
        bands = mel_front_end(band_options(sound.rate)).log_bands(sound.between(0, WHOLE_SECONDS))
        return [] if is_steady(bands) else [Chunk(0, math.ceil(sound.seconds / FRAME_SHIFT))]
    bands = read_bands(sound)
    is_speech = detector.classify(bands, _ACTIVITY) & 1
    speakers = np.where(is_speech, 0, NOBODY)  # all speech counts as one speaker's
    groups = breath_groups(bands, speakers, sound.rate, _BREATH)
    return [Chunk(start, end) for start, end in groups[:, :2].tolist()]


def samples_of(sound: Sound, chunk: Chunk) -> Floats:
    return sound.between(chunk.start * FRAME_SHIFT, chunk.end * FRAME_SHIFT)


def in_threads(function: Callable[..., T], items: Sequence[object], threads: int) -> Generator[T, None, None]:
    """The results of `function`, in the order of `items`."""
    if min(threads, len(items)) < 2:
        yield from map(function, items)
        return
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        yield from pool.map(function, items)
