"""Saving a hybrid system's posteriors, of states or of phones."""

from pathlib import Path

import numpy as np

from phonerec.base.errors import at
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.workdir.acoustic import AcousticModel
from phonerec.workdir.streams import check_distinct, posteriors_dir, stream_phones, write_shard, write_stream

_HYBRID_STATES = 3  # for each phone, if the stream is decoded


def _hybrid(exp: Path, data: DataDir) -> AcousticModel:
    model = AcousticModel(exp, data)
    if not model.has_priors:
        raise at(exp, None, "holds a GMM system, which gives no posteriors. Name a network's folder.")
    return model


def _posteriors(shard: Shard, exp: Path) -> Arrays:
    model = _hybrid(exp, shard.data)
    return write_shard(shard, exp, lambda key: np.exp(model.scores(key, prior_weight=0)))


def _phone_posteriors(shard: Shard, system: Path, exp: Path) -> Arrays:
    model = _hybrid(system, shard.data)
    first_pdfs = model.hmms.pdf[model.hmms.first[1:-1]]
    return write_shard(
        shard, exp, lambda key: np.add.reduceat(np.exp(model.scores(key, prior_weight=0)), first_pdfs, axis=1)
    )


def compute_posteriors(data: list[DataDir], exp: Path, jobs: Jobs) -> None:
    """Write exp/post_SET/post.scp: for each utterance, the posteriors of the hybrid `exp`, frames x pdfs."""
    for one in data:
        jobs.map(f"posteriors of {one.path.name}", one, _posteriors, exp)
        jobs.join(posteriors_dir(exp, one), "post")


def sum_posteriors(data: list[DataDir], system: Path, exp: Path, jobs: Jobs) -> None:
    """Make `exp` a stream, in which a phone's posterior is the sum of its states' in the hybrid `system`."""
    check_distinct(system, exp)
    write_stream(exp, data, stream_phones(system), _HYBRID_STATES, jobs, _phone_posteriors, system, exp)
