"""Parts of a data folder: a thinned sample, and folds."""

from collections.abc import Iterator

from phonerec.io.data_dir import DataDir
from phonerec.runtime.jobs import Shard
from phonerec.workdir.alignments import Alignments


def thinned(data: DataDir, most_frames: int) -> set[str]:
    """The ids of evenly spaced utterances with about `most_frames` frames in all, or of all if fewer."""
    total_frames = sum(data.num_frames() or [1])
    stride = -(-total_frames // most_frames)  # rounded up
    return set(data.ids[:: stride or 1])


def aligned_sample(shard: Shard, alignments: Alignments, most_frames: int) -> Iterator[str]:
    """The shard's share of the thinned set, as far as it is aligned."""
    kept = thinned(shard.data, most_frames)
    return (key for key in shard if key in kept and key in alignments.index)


def speaker_folds(data: DataDir, count: int) -> dict[str, int]:
    """Each utterance's cross-validation fold, from 0 to `count` - 1.

    Speakers stay whole where there are two a fold, since the test speakers are unseen too.
    """
    speaker_index = {speaker: index for index, speaker in enumerate(sorted(set(data.speakers.values())))}
    if len(speaker_index) >= 2 * count:
        return {key: speaker_index[data.speakers[key]] % count for key in data.ids}
    return {key: index % count for index, key in enumerate(data.ids)}
