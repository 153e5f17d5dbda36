"""A whole recording at one sample rate, of which any stretch can be had."""

import tempfile
import threading
from collections.abc import Iterable, Iterator

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32

_IN_MEMORY_BYTES = 1 << 24
_SAMPLE_BYTES = 4
_BLOCK = 1 << 20  # samples


class Sound:
    """Samples on the 16-bit scale. Past a few minutes they lie in a temporary file. Threads may share it."""

    def __init__(self, blocks: Iterable[Floats], rate: int) -> None:
        self.rate = rate
        self._lock = threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self.size = 0  # in samples
        for block in blocks:
            self.size += self._file.write(float32(block).tobytes()) // _SAMPLE_BYTES

    @property
    def seconds(self) -> float:
        return self.size / self.rate

    def between(self, start: float, end: float) -> Floats:
        """The samples from `start` to `end` seconds. What lies past the recording's end is left out."""
        first, last = (round(min(time * self.rate, self.size)) for time in (start, end))
        samples = np.empty(last - first, np.float32)
        with self._lock:
            self._file.seek(_SAMPLE_BYTES * first)
            self._file.readinto(samples.data)
        return samples

    def part(self, start: float, end: float) -> "Sound":
        """From `start` to `end` seconds, without a copy."""
        first, last = (min(round(time * self.rate), self.size) for time in (start, end))
        return _Part(self, first, last - first)

    def blocks(self, start: float = 0.0, end: float | None = None) -> Iterator[Floats]:
        """As `between`, some seconds at a time. Without `end`, to the recording's end."""
        last = self.size if end is None else min(round(end * self.rate), self.size)
        for first in range(round(start * self.rate), last, _BLOCK):
            yield self.between(first / self.rate, min(first + _BLOCK, last) / self.rate)

    def __del__(self) -> None:
        self._file.close()


class _Part(Sound):
    """Some of a sound, which is not copied."""

    def __init__(self, whole: Sound, first: int, size: int) -> None:
        self._whole, self._start, self.rate, self.size = whole, first / whole.rate, whole.rate, size

    def between(self, start: float, end: float) -> Floats:
        return self._whole.between(*(self._start + min(time, self.seconds) for time in (start, end)))

    def __del__(self) -> None:
        """The file is the whole's."""


def without_digital_silence(sound: Sound) -> tuple[Sound, float]:
    """The sound from its first sample that is not 0 to its last, and the seconds before that."""

    def nonzero_samples(seconds: Iterable[int]) -> Iterator[Ints]:
        found = (
            second * sound.rate + np.flatnonzero(sound.between(second, second + 1)) for second in seconds
        )
        return filter(len, found)

    seconds = range(sound.size // sound.rate + 1)
    first = next((int(samples[0]) for samples in nonzero_samples(seconds)), 0)
    end = next((int(samples[-1]) + 1 for samples in nonzero_samples(reversed(seconds))), 0)
    return _Part(sound, first, end - first), first / sound.rate
