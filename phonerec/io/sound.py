"""A whole recording at one sample rate, of which any stretch can be had."""

import tempfile
import threading
from collections.abc import Iterable

import numpy as np

from phonerec.base.arrays import Floats, float32

_IN_MEMORY_BYTES = 1 << 24


class Sound:
    """Samples on the 16-bit scale. Past a few minutes they lie in a temporary file. Threads may share it."""

    def __init__(self, blocks: Iterable[Floats], rate: int) -> None:
        self.rate, self._lock = rate, threading.Lock()
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self.size = sum(self._file.write(float32(block).tobytes()) for block in blocks) // 4

    @property
    def seconds(self) -> float:
        return self.size / self.rate

    def between(self, start: float, end: float) -> Floats:
        """In seconds. What lies past the end is left out."""
        first, last = (round(min(time * self.rate, self.size)) for time in (start, end))
        samples = np.empty(last - first, np.float32)
        with self._lock:
            self._file.seek(4 * first)
            self._file.readinto(samples.data)
        return samples

    def __del__(self) -> None:
        self._file.close()
