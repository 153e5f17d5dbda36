"""Parts of a data folder: a thinned sample, and folds."""

from collections.abc import Iterator

from phonerec.io.data_dir import DataDir
from phonerec.runtime.jobs import Shard
from phonerec.workdir.alignments import Alignments


def thinned(data: DataDir, most_frames: int) -> set[str]:
    """Evenly spaced utterances with about so many frames, or all."""
    return set(data.ids[:: -(-sum(data.num_frames() or [1]) // most_frames) or 1])


def aligned_sample(shard: Shard, alignments: Alignments, most_frames: int) -> Iterator[str]:
    """The shard's share of the thinned set, as far as it is aligned."""
    kept = thinned(shard.data, most_frames)
    return (key for key in shard if key in kept and key in alignments.index)


def speaker_folds(data: DataDir, count: int) -> dict[str, int]:
    """By speaker where there are enough, as the test speakers are new too."""
    speakers = {speaker: index for index, speaker in enumerate(sorted(set(data.speakers.values())))}
    by_speaker = len(speakers) >= 2 * count
    return {
        key: (speakers[data.speakers[key]] if by_speaker else i) % count for i, key in enumerate(data.ids)
    }
