"""Random stretches of music, noise or other voices, to mix with speech."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.io.audio import MAX_SECONDS, AudioReader, Span

_BACKWARDS = 0.3  # share of the varied excerpts


def looped_utterance(spans: Sequence[Span], rate: int, size: int, rng: np.random.Generator) -> Floats:
    """`size` samples of one of the utterances, from a random point on."""
    samples = AudioReader().resampled(spans[int(rng.integers(len(spans)))], rate)
    return np.resize(np.roll(samples, rng.integers(max(len(samples), 1))), size)


class Excerpts:
    """Random excerpts of the tracks, as a `speakers.assembly.Music`.

    `varied` ones are for training, where a few tracks must stand for all their kind. They play at half to
    twice the speed, and some backwards.
    """

    def __init__(self, tracks: list[Path], rate: int, *, varied: bool = False) -> None:
        self._tracks = tracks
        self._rate = rate
        self._varied = varied
        self._reader = AudioReader()

    def __call__(self, size: int, rng: np.random.Generator) -> Floats:
        """`size` samples. A track that is too short is looped."""
        track = self._tracks[rng.integers(len(self._tracks))]
        octaves = rng.uniform(-1, 1)  # drawn even if unused: the later draws depend on it
        speed = 2**octaves if self._varied else 1.0
        seconds = min(size * speed / self._rate + 0.1, MAX_SECONDS - 1)
        start = rng.uniform(0, max(self._reader.info(track).seconds - seconds, 0))
        samples = self._reader.resampled(Span(track, start, start + seconds), self._rate)
        positions = np.arange(size) * speed % max(len(samples) - 1, 1)
        if self._varied and rng.random() < _BACKWARDS:
            positions = positions[::-1]
        return float32(np.interp(positions, np.arange(len(samples)), samples))
