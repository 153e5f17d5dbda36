"""Cutting a recording into the pieces that a model hears one at a time, and working on them side by side."""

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
_ACTIVITY = ActivityOptions(speech_bonus=2.0)  # speech that is missed costs more than noise that is heard
_BREATH = BreathOptions(longest=20.0)


class Chunk(NamedTuple):
    start: int  # frames
    end: int


def cut(sound: Sound, detector: SpeechDetector) -> list[Chunk]:
    """Only where there is speech: silence that is normalised by itself sounds like anything."""
    if sound.seconds <= WHOLE_SECONDS:
        is_quiet = is_steady(
            mel_front_end(band_options(sound.rate)).log_bands(sound.between(0, WHOLE_SECONDS))
        )
        return [] if is_quiet else [Chunk(0, math.ceil(sound.seconds / FRAME_SHIFT))]
    bands = read_bands(sound)
    speech = np.where(detector.classify(bands, _ACTIVITY) & 1, 0, NOBODY)
    return [Chunk(*span) for span in breath_groups(bands, speech, sound.rate, _BREATH)[:, :2].tolist()]


def samples_of(sound: Sound, piece: Chunk) -> Floats:
    return sound.between(piece.start * FRAME_SHIFT, piece.end * FRAME_SHIFT)


def in_threads(function: Callable[..., T], items: Sequence[object], threads: int) -> Generator[T, None, None]:
    """In the order of `items`."""
    if min(threads, len(items)) < 2:
        yield from map(function, items)
        return
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        yield from pool.map(function, items)
