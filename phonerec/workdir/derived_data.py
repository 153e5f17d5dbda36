"""A copy of a data folder with other features, on which the GMM steps run unchanged."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.features.cmvn import cmvn_stats
from phonerec.io.ark import writing_ark
from phonerec.io.atomic import copy_optional
from phonerec.io.data_dir import MISFITS, PHONE_TIMES, DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_table
from phonerec.runtime.jobs import Jobs, Shard, listed

_TABLES = "wav.scp", "segments", "text", "phone_text", "utt2spk", "spk2utt", MISFITS, PHONE_TIMES


def copy_tables(source: Path, folder: Path) -> None:
    """Copy the tables that do not depend on features. One that `source` lacks is removed from `folder`."""
    for name in _TABLES:
        copy_optional(source / name, folder / name)


def write_features(shard: Shard, folder: Path, compute: Callable[[str], Floats]) -> Arrays:
    """Archive `compute(key)`, frames x dim, for a shard. A job returns this, for `derived_data`."""
    shapes = []
    with writing_ark(shard.ark(folder / "data", "feats")) as ark:
        for key in shard:
            frames = float32(compute(key))
            ark.write(key, frames)
            shapes.append(frames.shape)
    return {"shapes": np.array(shapes, int)}


def derived_data(data: DataDir, folder: Path, results: Sequence[Arrays], jobs: Jobs) -> DataDir:
    """Make `folder` a data folder of the features that the jobs wrote. Its CMVN changes nothing."""
    copy_tables(data.path, folder)
    jobs.join(folder / "data", "feats", folder / "feats.scp")
    lengths, widths = zip(*listed(results, "shapes"), strict=True)
    write_table(folder / "utt2num_frames", dict(zip(data.ids, lengths, strict=True)))
    # Two frames, of -1 and of 1, have mean 0 and variance 1.
    identity_stats = cmvn_stats(np.outer([-1, 1], np.ones(widths[0])))
    with writing_ark(folder / "cmvn.ark") as ark:
        for speaker in sorted(set(data.speakers.values())):
            ark.write(speaker, identity_stats)
    return DataDir(folder)
