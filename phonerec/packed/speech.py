"""Where a recording has speech, by a packed model."""

import numpy as np

from phonerec.base.arrays import Array
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.sound import Sound
from phonerec.packed.acoustics import FilterbankAcoustics
from phonerec.packed.chunks import Chunk, in_threads, samples_of
from phonerec.packed.model import PackedModel
from phonerec.speakers.activity import ActivityOptions, smoothed_speech
from phonerec.speakers.front_end import read_bands


def speech_frames(model: PackedModel, sound: Sound, threads: int = 1) -> Array:
    """A boolean for each frame of `sound`, which is at the model's rate and holds at least one frame."""
    acoustics, options = model.acoustics, ActivityOptions()
    if isinstance(acoustics, FilterbankAcoustics):
        return (acoustics.speech_detector.classify(read_bands(sound), options) & 1) > 0
    is_speech = np.zeros(int(sound.seconds / FRAME_SHIFT), bool)

    def mark(chunk: Chunk) -> None:
        posteriors = model.phone_posteriors(model.log_posteriors(samples_of(sound, chunk)))
        is_speech[chunk.start : chunk.start + len(posteriors)] = (
            posteriors[:, model.vocabulary.pause - 1] < 0.5
        )

    list(in_threads(mark, acoustics.chunks(sound), threads))
    return smoothed_speech(is_speech, options.shortest_speech)
