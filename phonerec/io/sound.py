"""A whole recording at one sample rate, of which any stretch can be had."""

import tempfile
import threading
from collections.abc import Iterable

import numpy as np

from phonerec.base.arrays import Floats, float32

_IN_MEMORY_BYTES = 1 << 24
_SAMPLE_BYTES = 4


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

    def __del__(self) -> None:
        self._file.close()
