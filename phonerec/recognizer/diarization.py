"""Who speaks when, by a network on an encoder for the speech, and the speaker embedding for the voices."""

import os
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32
from phonerec.encoders.encoder import FRAMES_PER_ROW
from phonerec.encoders.files import load_encoder
from phonerec.io.audio import AudioReader
from phonerec.io.sound import Sound
from phonerec.recognizer.chunks import Chunk, in_threads, samples_of, window_chunks
from phonerec.recognizer.inputs import Audio, as_samples_by_channels, sound_of
from phonerec.recognizer.packed import PackedModel
from phonerec.speakers.activity import ActivityOptions, recognised_speech
from phonerec.speakers.breath_groups import BreathOptions, is_narrow
from phonerec.speakers.channels import MOST_CHANNELS, own_channels
from phonerec.speakers.embedding import shipped_embedding
from phonerec.speakers.front_end import read_bands
from phonerec.speakers.voices import BLOCK, Blocks, speakers_by_voice

PREFIX = "speaker"  # speakers are named speaker01, speaker02 and so on


def speakers_sounds(
    audio: Audio,
    rate: float | None,
    model_rate: int,
    channel: int | None,
    track: int | None,
    count: int | None,
) -> list[Sound]:
    """A sound for each speaker if each has a channel and `count` agrees; or else that of `sound_of`."""
    if channel is None and count != 1:
        if isinstance(audio, str | os.PathLike):
            size = AudioReader(None, track).channels(Path(audio))
        else:
            size = as_samples_by_channels(np.asarray(audio)).shape[1]
        numbers = range(1, size + 1) if 1 < size <= MOST_CHANNELS else ()
        sounds = own_channels([sound_of(audio, rate, model_rate, number, track) for number in numbers])
        if sounds and count in (None, len(sounds)):
            return sounds
    return [sound_of(audio, rate, model_rate, channel, track)]


class Voices:
    """Gathers what the chunks of a sound say of its speakers, whose `count` may be known. Threads may add."""

    def __init__(self, model: PackedModel, sound: Sound, count: int | None) -> None:
        self._pause, self._count = model.vocabulary.pause - 1, count
        self.bands = read_bands(sound)
        self._posteriors = np.tile(float32([1, 0]), (len(self.bands), 1))  # the pause's, and the best phone's
        self._is_narrow = bool(len(self.bands)) and is_narrow(
            self.bands, sound.rate, BreathOptions.narrow_decibels
        )
        self._encoder = None if count == 1 else load_encoder(shipped_embedding().encoder)
        self._parts: list[tuple[int, Blocks]] = []  # each with its first block

    def add(self, chunk: Chunk, samples: Floats, phone_posteriors: Floats) -> None:
        posteriors = phone_posteriors[: len(self.bands) - chunk.start]
        pause, best = posteriors[:, self._pause], np.delete(posteriors, self._pause, 1).max(axis=1)
        self._posteriors[chunk.start : chunk.start + len(pause)] = np.column_stack([pause, best])
        if self._encoder and len(frames := np.flatnonzero(pause < 0.5)):
            vectors = shipped_embedding().of_rows(self._encoder.rows(samples), self._is_narrow)
            of_frames = Blocks(vectors[frames // FRAMES_PER_ROW], np.ones(len(frames)))
            self._parts.append(
                (chunk.start // BLOCK, of_frames.by_label((chunk.start % BLOCK + frames) // BLOCK))
            )

    @property
    def is_speech(self) -> Array:
        if not len(self.bands):
            return np.zeros(0, bool)
        return recognised_speech(self.bands, self._posteriors, ActivityOptions())

    def speakers(self, is_speech: Array) -> Ints:
        """A label for each frame of that mask."""
        size = len(self.bands) // BLOCK + 1
        whole = Blocks(np.zeros((size, shipped_embedding().projections.shape[2]), np.float32), np.zeros(size))
        for first, part in sorted(self._parts, key=lambda pair: pair[0]):
            for total, own in zip(whole, part, strict=True):
                total[first : first + len(own)] += own
        return speakers_by_voice(whole, is_speech, self._count)


def voices_in(model: PackedModel, sound: Sound, count: int | None, threads: int) -> Voices:
    voices = Voices(model, sound, count)

    def add(chunk: Chunk) -> None:
        samples = samples_of(sound, chunk)
        voices.add(chunk, samples, model.phone_posteriors(model.log_posteriors(samples)))

    list(in_threads(add, window_chunks(sound), threads))
    return voices
