"""Features as a trained system takes them: CMVN, then any splicing with LDA+MLLT, and fMLLR."""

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

# Kaldi's names.
PROJECTION = "final.mat"  # LDA+MLLT: dim x spliced dim
FIRST_PASS_MODEL = "final.alimdl"  # the speaker-independent model of a SAT system


def transforms_index(exp: Path, data: DataDir) -> Path:
    """The scp of a system's fMLLR transforms for the speakers of a data folder."""
    return exp / f"trans_{data.path.name}" / "trans.scp"


def write_transforms(exp: Path, data: DataDir, transforms: Mapping[str, Floats]) -> None:
    """Write each speaker's fMLLR transform, dim x (dim + 1)."""
    with writing_ark(transforms_index(exp, data).with_suffix(".ark")) as ark:
        for speaker in sorted(transforms):
            ark.write(speaker, float32(transforms[speaker]))


def is_adaptive(exp: Path) -> bool:
    """Whether the system was trained with SAT, and so needs fMLLR transforms."""
    return ledger.exists(exp / FIRST_PASS_MODEL)


def start_features(exp: Path, options: InputOptions) -> None:
    """Write features.conf for a new model in `exp`, and remove an earlier model's transforms."""
    options.save(exp)
    for name in PROJECTION, FIRST_PASS_MODEL:
        ledger.note_write(exp / name)
        (exp / name).unlink(missing_ok=True)
    for index in exp.glob("trans_*/trans.scp"):
        shutil.rmtree(index.parent)


class ModelFeatures:
    """Call it with an utterance id for the model's input, frames x dim. One thread at a time.

    Without `adapted`, no fMLLR transform is needed or applied.
    """

    def __init__(self, exp: Path, data: DataDir, *, adapted: bool = True) -> None:
        self._exp = exp
        self._speakers = data.speakers
        self._normalised = Features(data, InputOptions.load(exp))
        self._projection = read_matrix(exp / PROJECTION) if ledger.exists(exp / PROJECTION) else None
        self._transforms = None
        if adapted and self._projection is not None:
            index = transforms_index(exp, data)
            if ledger.exists(index):
                self._transforms = Scp(index)
            elif is_adaptive(exp):
                raise at(index, None, f"no such file. Run steps/adapt.py on {data.path} first.")

    def unadapted(self, key: str) -> Floats:
        """An utterance's features before fMLLR, frames x dim."""
        frames = self._normalised(key)
        if self._projection is None:
            return frames
        window, remainder = divmod(self._projection.shape[1], frames.shape[1])
        if remainder or window % 2 == 0:
            raise at(
                self._exp / PROJECTION, None, f"does not fit {frames.shape[1]} features. Train it again."
            )
        return spliced(frames, window // 2) @ self._projection.T

    def transform(self, speaker: str, dim: int) -> Floats:
        """A speaker's fMLLR transform, dim x (dim + 1); the identity if no transforms are in use."""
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
