"""Whisper's encoder, frozen and run by CTranslate2, as a front end."""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import InputError, at
from phonerec.base.machine import usable_cores
from phonerec.encoders.conversion import TOKENS
from phonerec.encoders.encoder import BANDS, FRAMES_PER_ROW
from phonerec.encoders.identity import DEFAULT, Identity
from phonerec.features.whisper_mel import WINDOW, whisper_mel
from phonerec.io.audio import FULL_SCALE

_PEAK = 1.3  # of every spectrogram, so that the level of a recording does not matter; usual in read speech
_WINDOW_ROWS, _OVERLAP_ROWS = 800, 100  # attention costs the square of a window, and gains little past 16 s
_SMALL_FILES = {"vocabulary.txt": "\n".join(TOKENS).encode(), "config.json": b"{}"}
# What the loader, a thread's start, CTranslate2 and oneDNN say when memory is short.
_NO_MEMORY = re.compile("failed to map|temporarily unavailable|alloc|memory|could not create a primitive")


def windows(rows: int) -> list[tuple[slice, slice]]:
    """Overlapping windows of equal size. Each comes with the part of it that is kept: all but its edges."""
    count = max(-(-(rows - _OVERLAP_ROWS) // (_WINDOW_ROWS - _OVERLAP_ROWS)), 1)
    margin = _OVERLAP_ROWS // 2
    cuts = [0, *(margin + (rows - _OVERLAP_ROWS) * n // count for n in range(1, count)), rows]
    spans = [(max(first - margin, 0), first, last) for first, last in pairwise(cuts)]
    return [(slice(start, last + margin), slice(first - start, last - start)) for start, first, last in spans]


@contextmanager
def _naming_lack_of_memory() -> Iterator[None]:
    try:
        yield
    except (ImportError, RuntimeError) as error:
        if _NO_MEMORY.search(str(error)):
            raise MemoryError from None
        raise


def _without_primitive_cache(model: Any) -> Any:
    """oneDNN would keep a megabyte for each length of input. It reads this setting once, on its first use."""
    from ctranslate2 import StorageView

    name = "ONEDNN_PRIMITIVE_CACHE_CAPACITY"
    if name not in os.environ:
        os.environ[name] = "0"
        try:
            model.encode(StorageView.from_array(np.zeros((1, model.n_mels, 8), np.float32)))
        finally:
            del os.environ[name]
    return model


class Encoder:
    """`weights` is the model.bin of a faster-whisper folder. Threads may share it, and so may forks."""

    def __init__(self, weights: Path, device: str = "cpu", identity: Identity = DEFAULT) -> None:
        self.identity = identity
        self._weights, self._device = weights, device
        self._lock = threading.Lock()
        self._of_process: dict[int, Any] = {}  # CTranslate2's threads do not survive a fork

    def _load(self) -> Any:
        import ctranslate2  # slow to import

        name, _, index = self._device.partition(":")
        try:
            ctranslate2.get_supported_compute_types(name, int(index or 0))
        except (ValueError, RuntimeError) as error:
            raise InputError(f"--device is '{self._device}': {error}. Give cpu, cuda or cuda:N.") from None
        try:
            # As bytes, since CTranslate2 4.6 crashes on an open file.
            return ctranslate2.models.Whisper(
                "encoder",
                name,
                device_index=int(index or 0),
                compute_type="int8" if name == "cpu" else "auto",
                inter_threads=usable_cores() if name == "cpu" else 1,
                intra_threads=1,
                files={"model.bin": self._weights.read_bytes(), **_SMALL_FILES},
            )
        except (ValueError, RuntimeError, IndexError) as error:
            if _NO_MEMORY.search(str(error)):
                raise
            problem = f"is no Whisper model that CTranslate2 can load ({error})."
            raise at(self._weights, None, f"{problem} Get the faster-whisper folder again.") from None

    @property
    def _model(self) -> Any:
        with self._lock, _naming_lack_of_memory():
            if os.getpid() not in self._of_process:
                self._of_process[os.getpid()] = _without_primitive_cache(self._load())
            return self._of_process[os.getpid()]

    def encode(self, spectrogram: Floats) -> Floats:
        """Rows x width from frames x mel bands, in one window of at most 30 s and without padding."""
        from ctranslate2 import DataType, StorageView

        batch = StorageView.from_array(float32(spectrogram.T[None]))
        with _naming_lack_of_memory():
            return np.array(self._model.encode(batch, to_cpu=True).to(DataType.float32))[0]

    def rows(self, samples: Floats) -> Floats:
        """A row every 20 ms: the encoder's vector, and then 40 log mel bands for each of its two frames.

        `samples` are at 16 kHz, on the 16-bit scale. Audio that is shorter than a frame gives one row.
        """
        # At full scale, so that quiet audio does not reach the spectrogram's absolute floor.
        samples = samples * np.float32(FULL_SCALE / max(np.abs(samples).max(initial=0), 1e-3))
        spectrogram = whisper_mel(np.pad(samples, (0, max(WINDOW - len(samples), 0))), self._model.n_mels)
        spectrogram += _PEAK - spectrogram.max()
        spectrogram = np.pad(spectrogram, [(0, len(spectrogram) % FRAMES_PER_ROW), (0, 0)], "edge")
        paired = spectrogram.reshape(-1, FRAMES_PER_ROW, spectrogram.shape[1])
        vectors = [
            self.encode(paired[window].reshape(-1, spectrogram.shape[1]))[kept]
            for window, kept in windows(len(paired))
        ]
        edges = np.arange(BANDS + 1) * spectrogram.shape[1] // BANDS
        bands = np.add.reduceat(spectrogram, edges[:-1], axis=1) / float32(np.diff(edges))
        return np.hstack([np.concatenate(vectors), bands.reshape(len(paired), -1)])


@cache
def shared_encoder(weights: Path, device: str, identity: Identity) -> Encoder:
    """One for all of a process's jobs and models, since each holds its weights in memory."""
    return Encoder(weights, device, identity)
