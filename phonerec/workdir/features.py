"""Reading a data folder's features, normalised by speaker."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import at
from phonerec.base.option import option
from phonerec.features.cmvn import mean_and_scale
from phonerec.features.deltas import add_deltas
from phonerec.features.mel import MelOptions
from phonerec.io.ark import Scp
from phonerec.io.data_dir import FEATURE_INDEXES, DataDir
from phonerec.kernels.frames import normalise
from phonerec.runtime.options import apply, read_conf, write_conf


@dataclass(frozen=True)
class InputOptions:
    """What a model sees. A copy stays with the model, as features.conf."""

    features: str = option("mfcc", "which features of the data folder", choices=tuple(FEATURE_INDEXES))
    norm_vars: bool = option(True, "normalise each speaker's variance as well as the mean")
    delta_order: int = option(2, "time derivatives to append", least=0, most=3)

    def save(self, exp: Path) -> None:
        write_conf(exp / "features.conf", self)

    @classmethod
    def load(cls, exp: Path) -> "InputOptions":
        return apply(cls(), read_conf(exp / "features.conf"))


class Features:
    """Call it with an utterance id. One thread at a time."""

    def __init__(self, data: DataDir, options: InputOptions) -> None:
        self._speakers, self._options = data.speakers, options
        self._frames, self._stats = (Scp(data.path / name) for name in FEATURE_INDEXES[options.features])
        self._norms: dict[str, tuple[Floats, Floats]] = {}

    def norm(self, key: str) -> tuple[Floats, Floats]:
        """The mean and the scale of its speaker."""
        speaker = self._speakers[key]
        if speaker not in self._norms:
            stats = self._stats[speaker]
            if stats.ndim != 2 or len(stats) != 2:
                raise at(self._stats.path, None, f"'{speaker}' has no CMVN statistics. Run stage 2 again.")
            self._norms[speaker] = mean_and_scale(stats, self._options.norm_vars)
        return self._norms[speaker]

    def __call__(self, key: str) -> Floats:
        mean, scale = self.norm(key)
        if not len(frames := self._frames[key]):
            frames = np.empty((0, len(mean)))
        normal = np.empty(frames.shape, np.float32)
        if frames.shape[1:] != mean.shape or not normalise(float32(frames), mean, scale, normal):
            raise at(self._frames.path, None, f"'{key}' has the wrong width, or NaNs. Run stage 2 again.")
        return add_deltas(normal, self._options.delta_order) if self._options.delta_order else normal


def stage_2_options(data: DataDir) -> MelOptions:
    return apply(MelOptions(), read_conf(data.path / "conf" / "mel.conf"))


def sample_frequency(data: DataDir) -> int:
    return stage_2_options(data).sample_frequency
