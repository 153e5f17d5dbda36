"""A copy of a data folder with other features, on which the GMM steps run unchanged."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.features.cmvn import cmvn_stats
from phonerec.io import ledger
from phonerec.io.ark import writing_ark
from phonerec.io.atomic import copy
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.io.tables import write_table
from phonerec.recipe.jobs import Jobs, Shard, listed

_TABLES = "wav.scp", "segments", "text", "phone_text", "utt2spk", "spk2utt"


def write_features(shard: Shard, folder: Path, compute: Callable[[str], Floats]) -> Arrays:
    """The end of a job whose results go to `derived_data`."""
    stats: Arrays = {}
    lengths = []
    with writing_ark(shard.ark(folder / "data", "feats")) as ark:
        for key in shard:
            frames, speaker = float32(compute(key)), shard.data.speakers[key]
            ark.write(key, frames if len(frames) else frames[:, :0])
            stats[speaker] = stats.get(speaker, 0) + cmvn_stats(frames)
            lengths.append(len(frames))
    return {"lengths": np.array(lengths, int), **nest("stats", stats)}


def derived_data(
    data: DataDir, folder: Path, results: Sequence[Arrays], jobs: Jobs, *, normalised: bool
) -> DataDir:
    """Unless the features are to be `normalised`, the speakers' statistics are ones that change nothing."""
    for name in _TABLES:
        if ledger.exists(data.path / name):
            copy(data.path / name, folder / name)
        else:
            (folder / name).unlink(missing_ok=True)
    jobs.join(folder / "data", "feats", folder / "feats.scp")
    write_table(folder / "utt2num_frames", dict(zip(data.ids, listed(results, "lengths"), strict=True)))
    parts = [unnest("stats", result) for result in results]
    with writing_ark(folder / "cmvn.ark") as ark:
        for speaker in sorted(set(data.speakers.values())):
            stats = np.sum([part[speaker] for part in parts if speaker in part], axis=0)
            ark.write(
                speaker, stats if normalised else cmvn_stats(np.outer([-1, 1], np.ones(len(stats.T) - 1)))
            )
    return DataDir(folder)
