"""What stage 9's networks share: labelled frames, training, and the job that runs them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.features.context import plain_context
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.models.network import Network
from phonerec.posteriors.hierarchy import PhoneNetworks
from phonerec.recipe.nnet.block_job import TrainingJob
from phonerec.recipe.nnet.training_jobs import NetworkTraining
from phonerec.runtime.jobs import Shard
from phonerec.training.network import Examples, NetworkOptions, initial_network
from phonerec.workdir.alignments import Alignments
from phonerec.workdir.features import Features, InputOptions
from phonerec.workdir.streams import Stream, write_shard
from phonerec.workdir.subsets import speaker_folds

HELD_OUT = "held_out"  # the stream of train's cross-validated posteriors, inside the regular one
PLP = InputOptions("plp", norm_vars=True, delta_order=2)


def labelled(
    data: DataDir, frames: Callable[[str], Floats], alignments: Alignments, states: int = 1
) -> Examples:
    """The aligned utterances of `data`, labelled by the states of monophones with `states` states each.

    The alignments may be those of a tied system. With one state, the labels are phones.
    """
    lengths = dict(zip(data.ids, data.num_frames() or [], strict=False))
    keys = [key for key in data.ids if key in alignments.index]
    state_of = alignments.transitions.monophone_states(states)
    return Examples(keys, frames, lambda key: state_of[alignments.ids(key, lengths.get(key))])


@dataclass(frozen=True)
class NetworkTrainer:
    """Trains phone classifiers on a plain window of frames."""

    num_phones: int
    reach: int  # frames to each side of the centre
    seed: int
    training: NetworkTraining

    def fit(
        self, title: str, train: Examples, dev: Examples, options: NetworkOptions, job: TrainingJob
    ) -> tuple[Network, float]:
        """A new network, and its frame error on dev in percent. `title` also names its checkpoints."""
        jobs = self.training.jobs

        def task() -> tuple[Network, float]:
            rng = np.random.default_rng(self.seed)
            start = initial_network(train, plain_context(self.reach), self.num_phones, options, rng)
            return self.training.fit(title, start, train, dev, options, rng, jobs.cores, job)

        return jobs.side_by_side([task])[0]  # which holds BLAS to one thread


def run_networks(shard: Shard, files: list[Path], source: list[Path], exp: Path) -> Arrays:
    """Job: write the shard's posteriors, each utterance's from the networks in files[its fold].

    `source` holds the one stream that they read, or is empty for PLP: a job's argument cannot be None.
    """
    chains = [PhoneNetworks.load(path) for path in files]
    folds = speaker_folds(shard.data, len(files))
    frames = Stream(source[0], shard.data) if source else Features(shard.data, PLP)
    return write_shard(shard, exp, lambda key: chains[folds[key]].posteriors(frames(key)))
