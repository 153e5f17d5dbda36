"""Training one network in several jobs, by blockwise model-update filtering (Chen and Huo, 2016).

An epoch is cut into blocks. In each, every job trains a copy of the network on its own utterances. The mean
of their updates is then applied with Nesterov momentum. Without that it would be Kaldi's model averaging.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.option import option

_BLOCKS_A_JOB = 12  # in all of training, at least: the more jobs, the longer the momentum takes to build up
_WORTHWHILE_FRAMES = 100_000  # for a job in a block; with fewer, starting it takes as long as its work
_MOST_JOBS = 8  # unless they are asked for; the loss of accuracy is not measured beyond


@dataclass(frozen=True)
class ParallelOptions:
    num_jobs: int = option(
        0, "jobs that share the training; 0 is one, or under --cmd as many as suit the corpus", least=0
    )
    frames_per_job: int = option(400_000, "most frames that a job trains on between two averagings", least=1)

    def jobs_for(self, num_frames: int, epochs: int, offered: int) -> int:
        """The number of jobs for a training set of `num_frames`, where a launcher has `offered` so many."""
        worthwhile = math.isqrt(num_frames * epochs // (_BLOCKS_A_JOB * _WORTHWHILE_FRAMES))
        return self.num_jobs or max(min(offered, worthwhile, _MOST_JOBS), 1)

    def blocks_for(self, num_frames: int, epochs: int, num_jobs: int) -> int:
        """The number of blocks in an epoch, for two jobs or more."""
        by_size = math.ceil(num_frames / (num_jobs * self.frames_per_job))
        return max(by_size, round(_BLOCKS_A_JOB * num_jobs / epochs), 1)


class Block(NamedTuple):
    """A stretch of training: its place in the learning rate's schedule, and how many jobs share it."""

    start: float  # epochs done before it
    epochs: float = 1.0  # its length
    num_jobs: int = 1

    def batch_size(self, alone: int) -> int:
        """The frames in a job's minibatches, where a job that trains `alone` has so many."""
        return math.ceil(alone / math.sqrt(self.num_jobs))

    @property
    def momentum(self) -> float:
        """That at which J jobs get as far in a block as one job would on all their frames.

        Each takes 1 / sqrt(J) as many steps. Adam's progress in a step goes with the root of the batch size,
        which leaves J ** -0.75 of the way. Momentum m multiplies that by 1 / (1 - m).
        """
        return 1 - self.num_jobs**-0.75


class Share(NamedTuple):
    """What one job trains on in a block."""

    keys: Sequence[str]
    rng: np.random.Generator  # not yet used, since only its seed reaches a job


def deal(
    keys: Sequence[str], lengths: Sequence[int], count: int, rng: np.random.Generator
) -> list[list[str]]:
    """The utterances in random order, cut into `count` lists of about equal total length."""
    order = rng.permutation(len(keys))
    sizes = np.asarray(lengths)[order] + 1
    list_of = (sizes.cumsum() - sizes / 2) * count // sizes.sum()
    parts = np.split(order, np.searchsorted(list_of, np.arange(1, count)))
    return [[keys[index] for index in part] for part in parts]


def shared_epoch(
    everything: Share, lengths: Mapping[str, int], epochs: int, num_jobs: int, options: ParallelOptions
) -> list[list[Share]]:
    """The jobs' shares in each block of an epoch. Where utterances are few, a block has fewer jobs."""
    if num_jobs == 1:  # with the epoch's own generator, it gives the very network that the step would
        return [[everything]]
    keys, rng = everything
    sizes = [lengths.get(key, 0) for key in keys]
    num_blocks = options.blocks_for(sum(sizes), epochs, num_jobs)
    dealt = list(filter(None, deal(keys, sizes, num_blocks * num_jobs, rng)))
    shares = list(map(Share, dealt, rng.spawn(len(dealt))))
    return [shares[first : first + num_jobs] for first in range(0, len(shares), num_jobs)]


def with_block_momentum(start: Floats, mean: Floats, velocity: Floats, momentum: float) -> Floats:
    """The next block's start, where jobs went from `start` to `mean` on average. Updates `velocity`."""
    velocity *= momentum
    velocity += mean - start
    return mean + momentum * velocity
