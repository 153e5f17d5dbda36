"""Where a recording has speech, by a packed model."""

from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats
from phonerec.io.sound import Sound
from phonerec.recognizer.chunks import Chunk, in_threads, samples_of
from phonerec.recognizer.packed import PackedModel
from phonerec.speakers.activity import ActivityOptions, recognised_speech
from phonerec.speakers.front_end import read_bands
from phonerec.speakers.levels import levelled_bands


class Speech(NamedTuple):
    is_speech: Array  # for each frame
    posteriors: Floats | None = None  # frames x phones, the pause first, if the network has found it


def find_speech(model: PackedModel, sound: Sound, threads: int = 1) -> Speech:
    """`sound` is at the model's rate, and holds at least one frame."""
    acoustics, bands = model.acoustics, read_bands(sound)
    if detector := acoustics.speech_detector:
        return Speech((detector.classify(levelled_bands(sound, bands), ActivityOptions()) & 1) > 0)
    pause = model.vocabulary.pause - 1
    posteriors = np.zeros((len(bands), len(model.phones.names) - 1), np.float32)
    posteriors[:, pause] = 1

    def fill(chunk: Chunk) -> None:
        found = model.phone_posteriors(model.log_posteriors(samples_of(sound, chunk)))
        posteriors[chunk.start : chunk.start + len(found)] = found[: len(bands) - chunk.start]

    list(in_threads(fill, acoustics.chunks(sound), threads))
    posteriors = np.roll(posteriors, -pause, axis=1)
    return Speech(recognised_speech(bands, posteriors, ActivityOptions()), posteriors)
