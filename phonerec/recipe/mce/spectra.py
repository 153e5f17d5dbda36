"""Magnitude spectra, computed once for all the detectors of stage 8."""

import zlib
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import at
from phonerec.features.filterbank import bin_frequencies, magnitude_spectra
from phonerec.io.ark import Scp, writing_ark
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.runtime.jobs import Jobs, Shard


def _spectra_dir(exp: Path, data: DataDir) -> Path:
    return exp / f"spectra_{data.path.name}"


def utterance_spectra(reader: AudioReader, data: DataDir, key: str, rate: int) -> Floats:
    """Magnitude spectra, frames x bins. The id seeds the dither, so that training and scoring agree."""
    return magnitude_spectra(reader.resampled(data.spans[key], rate), rate, zlib.crc32(key.encode()))


def _extract(shard: Shard, folder: Path, rate: int) -> Arrays:
    reader = AudioReader()
    with writing_ark(shard.ark(folder, "spectra")) as ark:
        for key in shard:
            ark.write(key, utterance_spectra(reader, shard.data, key, rate))
    return {}


def write_spectra(data: DataDir, exp: Path, rate: int, jobs: Jobs) -> None:
    """Write exp/spectra_SET/spectra.scp, from the audio resampled to `rate`."""
    jobs.map(f"spectra of {data.path.name}", data, _extract, _spectra_dir(exp, data), rate)
    jobs.join(_spectra_dir(exp, data), "spectra")


class Spectra:
    """The frames x bins spectra that `write_spectra` stored, by utterance id. For one thread at a time."""

    def __init__(self, exp: Path, data: DataDir, rate: int) -> None:
        self._index = Scp(_spectra_dir(exp, data) / "spectra.scp")
        self._bins = len(bin_frequencies(rate))

    def __call__(self, key: str) -> Floats:
        spectra = self._index[key]
        if not len(spectra):
            return np.empty((0, self._bins), np.float32)
        if spectra.shape[1:] != (self._bins,):
            raise at(
                self._index.path, None, f"'{key}' lacks the {self._bins} bins needed. Run stage 8 again."
            )
        return float32(spectra)
