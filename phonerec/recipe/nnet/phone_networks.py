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
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import Checkpoint
from phonerec.training.network import Examples, NetworkOptions, initial_network, train_network
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.features import Features, InputOptions
from phonerec.workdir.streams import (
    Stream,
    write_shard,
)
from phonerec.workdir.subsets import speaker_folds

HELD_OUT = "held_out"
PLP = InputOptions("plp", norm_vars=True, delta_order=2)


def labelled(data: DataDir, ali: Path, frames: Callable[[str], Floats], states: int = 1) -> Examples:
    """By the states of monophones, whatever tied them in the alignment."""
    alignments = alignments_of(ali, data)
    lengths = dict(zip(data.ids, data.num_frames() or [], strict=False))
    keys = [key for key in data.ids if key in alignments.index]
    state_of = alignments.transitions.monophone_states(states)
    return Examples(keys, frames, lambda key: state_of[alignments.ids(key, lengths.get(key))])


@dataclass(frozen=True)
class NetworkTrainer:
    num_phones: int
    reach: int
    seed: int
    scratch: Path
    jobs: Jobs

    def fit(
        self, title: str, train: Examples, dev: Examples, options: NetworkOptions
    ) -> tuple[Network, float]:
        def task() -> tuple[Network, float]:
            rng, store = np.random.default_rng(self.seed), Checkpoint(self.scratch / f"{title}.npz")
            start = initial_network(train, plain_context(self.reach), self.num_phones, options, rng)
            return train_network(title, start, train, dev, options, rng, store, self.jobs.cores)

        return self.jobs.side_by_side([task])[0]


def run_networks(shard: Shard, files: list[Path], source: list[Path], exp: Path) -> Arrays:
    """Each utterance gets the networks of its fold. Without a `source` stream they read PLP."""
    chains, folds = list(map(PhoneNetworks.load, files)), speaker_folds(shard.data, len(files))
    frames = Stream(source[0], shard.data) if source else Features(shard.data, PLP)
    return write_shard(shard, exp, lambda key: chains[folds[key]].posteriors(frames(key)))
