"""What stage 9's networks share: labelled frames, and the job that runs them."""

from collections.abc import Callable
from pathlib import Path

from phonerec.base.arrays import Floats
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.posteriors.hierarchy import PhoneNetworks
from phonerec.runtime.jobs import Shard
from phonerec.training.network import Examples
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


def run_networks(shard: Shard, files: list[Path], source: list[Path], exp: Path) -> Arrays:
    """Job: write the shard's posteriors, each utterance's from the networks in files[its fold].

    `source` holds the one stream that they read, or is empty for PLP: a job's argument cannot be None.
    """
    chains = [PhoneNetworks.load(path) for path in files]
    folds = speaker_folds(shard.data, len(files))
    frames = Stream(source[0], shard.data) if source else Features(shard.data, PLP)
    return write_shard(shard, exp, lambda key: chains[folds[key]].posteriors(frames(key)))
