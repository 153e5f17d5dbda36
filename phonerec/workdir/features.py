"""Reading a data folder's features, with per-speaker CMVN and deltas."""

from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import at
from phonerec.base.option import option
from phonerec.features.cmvn import mean_and_scale
from phonerec.features.deltas import add_deltas
from phonerec.features.mel import MelOptions
from phonerec.io import ledger
from phonerec.io.ark import Scp
from phonerec.io.data_dir import FEATURE_INDEXES, DataDir
from phonerec.kernels.frames import normalise
from phonerec.runtime.options import apply, read_conf, write_conf

_SAMPLED_ENTRIES = 10  # one is not enough, since an empty matrix is never compressed


@dataclass(frozen=True)
class InputOptions:
    """A model's input features. A copy stays with the model, as features.conf."""

    features: str = option("mfcc", "which features of the data folder", choices=tuple(FEATURE_INDEXES))
    norm_vars: bool = option(True, "normalise each speaker's variance as well as the mean")
    delta_order: int = option(2, "time derivatives to append", least=0, most=3)

    def save(self, exp: Path) -> None:
        write_conf(exp / "features.conf", self)

    @classmethod
    def load(cls, exp: Path) -> "InputOptions":
        return apply(cls(), read_conf(exp / "features.conf"))


class Features:
    """Call it with an utterance id for its features after CMVN and deltas, frames x dim.

    One thread at a time.
    """

    def __init__(self, data: DataDir, options: InputOptions) -> None:
        self._speakers = data.speakers
        self._options = options
        frames_index, stats_index = FEATURE_INDEXES[options.features]
        self._frames = Scp(data.path / frames_index)
        self._stats = Scp(data.path / stats_index)
        self._norms: dict[str, tuple[Floats, Floats]] = {}

    def norm(self, key: str) -> tuple[Floats, Floats]:
        """The CMVN mean and scale of an utterance's speaker: a value for each feature, before deltas."""
        speaker = self._speakers[key]
        if speaker not in self._norms:
            stats = self._stats[speaker]
            if stats.ndim != 2 or len(stats) != 2:
                raise at(self._stats.path, None, f"'{speaker}' has no CMVN statistics. Run stage 2 again.")
            self._norms[speaker] = mean_and_scale(stats, self._options.norm_vars)
        return self._norms[speaker]

    def __call__(self, key: str) -> Floats:
        mean, scale = self.norm(key)
        frames = self._frames[key]
        if not len(frames):
            frames = np.empty((0, len(mean)))
        normalised = np.empty(frames.shape, np.float32)
        if frames.shape[1:] != mean.shape or not normalise(float32(frames), mean, scale, normalised):
            raise at(self._frames.path, None, f"'{key}' has the wrong width, or NaNs. Run stage 2 again.")
        return add_deltas(normalised, self._options.delta_order) if self._options.delta_order else normalised


def stage_2_options(data: DataDir) -> MelOptions:
    """The front end's options that a data folder's features were made with."""
    return apply(MelOptions(), read_conf(data.path / "conf" / "mel.conf"))


def has_compressed_features(data: DataDir) -> bool:
    """Whether stage 2 has compressed a data folder's features, so that later kinds are to be too."""
    path = data.path / FEATURE_INDEXES["mfcc"][0]
    if not ledger.exists(path):
        return False
    index = Scp(path)
    return any(map(index.is_compressed, islice(index, _SAMPLED_ENTRIES)))


def sample_frequency(data: DataDir) -> int:
    """The rate in Hz that a data folder's audio was resampled to for its features."""
    return stage_2_options(data).sample_frequency
