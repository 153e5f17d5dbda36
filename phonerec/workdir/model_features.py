"""Features as a trained system takes them: normalised, then through its LDA and its speakers' transforms."""

import shutil
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import at
from phonerec.features.transforms import affine, spliced
from phonerec.io import ledger
from phonerec.io.ark import Scp, writing_ark
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_binary import read_matrix
from phonerec.workdir.features import Features, InputOptions

PROJECTION, FIRST_PASS_MODEL = "final.mat", "final.alimdl"  # Kaldi's names


def transforms_index(exp: Path, data: DataDir) -> Path:
    return exp / f"trans_{data.path.name}" / "trans.scp"


def write_transforms(exp: Path, data: DataDir, transforms: Mapping[str, Floats]) -> None:
    with writing_ark(transforms_index(exp, data).with_suffix(".ark")) as ark:
        for speaker in sorted(transforms):
            ark.write(speaker, float32(transforms[speaker]))


def is_adaptive(exp: Path) -> bool:
    return ledger.exists(exp / FIRST_PASS_MODEL)


def start_features(exp: Path, options: InputOptions) -> None:
    """For a new model in `exp`, to which an earlier one's transforms must not apply."""
    options.save(exp)
    for name in PROJECTION, FIRST_PASS_MODEL:
        ledger.note_write(exp / name)
        (exp / name).unlink(missing_ok=True)
    for index in exp.glob("trans_*/trans.scp"):
        shutil.rmtree(index.parent)


class ModelFeatures:
    """Call it with an utterance id. One thread at a time."""

    def __init__(self, exp: Path, data: DataDir, *, adapted: bool = True) -> None:
        self._exp, self._speakers = exp, data.speakers
        self._normalised = Features(data, InputOptions.load(exp))
        self._projection = read_matrix(exp / PROJECTION) if ledger.exists(exp / PROJECTION) else None
        self._transforms = None
        if adapted and self._projection is not None:
            if ledger.exists(index := transforms_index(exp, data)):
                self._transforms = Scp(index)
            elif is_adaptive(exp):
                raise at(index, None, f"no such file. Run steps/adapt.py on {data.path} first.")

    def unadapted(self, key: str) -> Floats:
        frames = self._normalised(key)
        if self._projection is None:
            return frames
        span, rest = divmod(self._projection.shape[1], frames.shape[1])
        if rest or span % 2 == 0:
            raise at(
                self._exp / PROJECTION, None, f"does not fit {frames.shape[1]} features. Train it again."
            )
        return spliced(frames, span // 2) @ self._projection.T

    def transform(self, speaker: str, dim: int) -> Floats:
        if self._transforms is None:
            return np.eye(dim, dim + 1, dtype=np.float32)
        transform = self._transforms[speaker]
        if transform.shape != (dim, dim + 1) or not np.isfinite(transform).all():
            raise at(self._transforms.path, None, f"'{speaker}' has no transform of this model. Adapt again.")
        return float32(transform)

    def __call__(self, key: str) -> Floats:
        frames = self.unadapted(key)
        if self._transforms is None:
            return frames
        return affine(frames, self.transform(self._speakers[key], frames.shape[1]))
