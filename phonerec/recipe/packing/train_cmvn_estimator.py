"""Training the packed model's estimator of a speaker's CMVN, in two sweeps over the training set."""

from collections.abc import Iterator
from pathlib import Path

from phonerec.base.arrays import Floats, Ints, float64
from phonerec.features.cmvn_estimator import CmvnEstimator, moment_stats
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, read_arrays, write_arrays
from phonerec.runtime.jobs import Jobs, Shard, summed
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.features import Features, InputOptions
from phonerec.workdir.subsets import aligned_sample

_MOST_FRAMES = 500_000


def _utterances(shard: Shard, kind: str, ali: Path) -> Iterator[tuple[Floats, Ints, Floats, Floats]]:
    """Each utterance's frames after speaker CMVN; their monophone states; the speaker's mean and scale."""
    alignments = alignments_of(ali, shard.data)
    features = Features(shard.data, InputOptions(kind, True, 0))
    transitions = alignments.transitions
    state_of = transitions.monophone_states(transitions.num_states.max())
    for key in aligned_sample(shard, alignments, _MOST_FRAMES):
        frames = float64(features(key))
        states = state_of[alignments.ids(key, len(frames))]
        mean, scale = features.norm(key)
        yield frames, states, mean, scale


def _accumulate(sums: Arrays, **stats: Floats) -> None:
    for name, term in stats.items():
        sums[name] = sums.get(name, 0) + term


def _moment_sums(shard: Shard, kind: str, ali: Path, num_states: int) -> Arrays:
    sums = Arrays()
    for frames, states, _, scale in _utterances(shard, kind, ali):
        moments, log_scale = moment_stats(frames, states, num_states, scale)
        _accumulate(sums, moments=moments, log_scale=log_scale)
    return sums


def _regression_sums(shard: Shard, kind: str, ali: Path, estimator_file: Path) -> Arrays:
    estimator = CmvnEstimator(**read_arrays(estimator_file))
    sums = Arrays()
    for frames, states, mean, scale in _utterances(shard, kind, ali):
        xx, xy = estimator.regression_stats(frames, states, mean, scale)
        _accumulate(sums, xx=xx, xy=xy)
    return sums


def train_cmvn_estimator(
    train: DataDir, kind: str, ali: Path, num_states: int, scratch: Path, jobs: Jobs
) -> CmvnEstimator:
    """The estimator for one `kind` of features, such as mfcc. `num_states` counts monophone states."""
    results = jobs.map(f"{kind} moments of each state", train, _moment_sums, kind, ali, num_states)
    results = list(filter(None, results))  # a shard may have no aligned utterance
    estimator = CmvnEstimator.from_moments(summed(results, "moments"), summed(results, "log_scale"))

    estimator_file = scratch / f"{kind}.npz"
    write_arrays(estimator_file, estimator._asdict())
    results = jobs.map(f"{kind} CMVN regression", train, _regression_sums, kind, ali, estimator_file)
    results = list(filter(None, results))
    return estimator.with_correction(summed(results, "xx"), summed(results, "xy"))
