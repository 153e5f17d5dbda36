"""Fitting the packed model's guess at a speaker's normalisation, on the training set."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, float64
from phonerec.features.cmvn_estimator import CmvnEstimator
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, read_arrays, write_arrays
from phonerec.runtime.jobs import Jobs, Shard, summed
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.features import Features, InputOptions
from phonerec.workdir.subsets import aligned_sample

_MOST_FRAMES = 500_000


def _utterances(
    shard: Shard, kind: str, ali: Path, num_states: int
) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
    """Normalised frames; states x frames, 1 where aligned; the speaker's mean and scale."""
    alignments, features = alignments_of(ali, shard.data), Features(shard.data, InputOptions(kind, True, 0))
    source = alignments.transitions
    state_of = source.monophone_states(source.num_states.max())
    for key in aligned_sample(shard, alignments, _MOST_FRAMES):
        frames = float64(features(key))
        yield (
            frames,
            float64(np.arange(num_states)[:, None] == state_of[alignments.ids(key, len(frames))]),
            *features.norm(key),
        )


def _moments(shard: Shard, kind: str, ali: Path, num_states: int) -> Arrays:
    sums = Arrays()
    for frames, is_in, _, scale in _utterances(shard, kind, ali, num_states):
        sums["powers"] = sums.get("powers", 0) + is_in @ np.stack([frames**power for power in range(3)])
        sums["log_scale"] = sums.get("log_scale", 0) + len(frames) * np.log(float64(scale))
    return sums


def _products(shard: Shard, kind: str, ali: Path, file: Path) -> Arrays:
    guess, sums = CmvnEstimator(**read_arrays(file)), Arrays()
    for frames, is_in, mean, scale in _utterances(shard, kind, ali, len(guess.means)):
        norm, cues = guess.rough(frames / scale + mean, is_in.mean(axis=1))
        sums["squares"] = sums.get("squares", 0) + np.outer(cues, cues)
        sums["products"] = sums.get("products", 0) + np.outer(cues, np.append(mean, np.log(scale)) - norm)
    return sums


def train_cmvn_estimator(
    train: DataDir, kind: str, ali: Path, num_states: int, scratch: Path, jobs: Jobs
) -> CmvnEstimator:
    """For one kind of features, and the states of monophones."""
    results = list(filter(None, jobs.map(f"{kind} of each state", train, _moments, kind, ali, num_states)))
    powers = summed(results, "powers")
    guess = CmvnEstimator.of(powers, summed(results, "log_scale") / powers[0].sum(axis=0))
    write_arrays(file := scratch / f"{kind}.npz", guess._asdict())
    results = list(filter(None, jobs.map(f"{kind} of each speaker", train, _products, kind, ali, file)))
    return guess.corrected(summed(results, "squares"), summed(results, "products"))
