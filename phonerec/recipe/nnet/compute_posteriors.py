"""Saving a hybrid system's state posteriors."""

from pathlib import Path

import numpy as np

from phonerec.base.errors import at
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.workdir.acoustic import AcousticModel
from phonerec.workdir.streams import posteriors_dir, write_shard


def _posteriors(shard: Shard, exp: Path) -> Arrays:
    model = AcousticModel(exp, shard.data)
    if not model.has_priors:
        raise at(exp, None, "holds a GMM system, which gives no posteriors. Name a network's folder.")
    return write_shard(shard, exp, lambda key: np.exp(model.scores(key, prior_weight=0)))


def write_posteriors(data: DataDir, exp: Path, jobs: Jobs) -> None:
    """Write exp/post_SET/post.scp: for each utterance, the posteriors of the hybrid `exp`, frames x pdfs."""
    jobs.map(f"posteriors of {data.path.name}", data, _posteriors, exp)
    jobs.join(posteriors_dir(exp, data), "post")
