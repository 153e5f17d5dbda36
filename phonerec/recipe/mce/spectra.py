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
    """The id fixes the dither, so that training and scoring see the same spectra."""
    return magnitude_spectra(reader.resampled(data.spans[key], rate), rate, zlib.crc32(key.encode()))


def _extract(shard: Shard, folder: Path, rate: int) -> Arrays:
    reader = AudioReader()
    with writing_ark(shard.ark(folder, "spectra")) as ark:
        for key in shard:
            ark.write(key, utterance_spectra(reader, shard.data, key, rate))
    return {}


def write_spectra(data: DataDir, exp: Path, rate: int, jobs: Jobs) -> None:
    jobs.map(f"spectra of {data.path.name}", data, _extract, _spectra_dir(exp, data), rate)
    jobs.join(_spectra_dir(exp, data), "spectra")


class Spectra:
    """Call it with an utterance id. One thread at a time."""

    def __init__(self, exp: Path, data: DataDir, rate: int) -> None:
        self._index, self._bins = Scp(_spectra_dir(exp, data) / "spectra.scp"), len(bin_frequencies(rate))

    def __call__(self, key: str) -> Floats:
        if not len(spectra := self._index[key]):
            return np.empty((0, self._bins), np.float32)
        if spectra.shape[1:] != (self._bins,):
            raise at(
                self._index.path, None, f"'{key}' lacks the {self._bins} bins needed. Run stage 8 again."
            )
        return float32(spectra)
