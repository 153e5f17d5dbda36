"""The trainer within a step: its checkpoints in the scratch folder, and its blocks as jobs.

A job shares nothing with the step but files. So each flow has a job function that builds the flow's task
again from paths and options, and hands it to `train_share`.
"""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
from threadpoolctl import threadpool_limits

from phonerec.base.machine import granted_cores
from phonerec.base.progress import log
from phonerec.features.context import Context
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, nest, read_arrays, unnest, write_arrays
from phonerec.models.network import Network
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import Checkpoint
from phonerec.training.blocks import Block, Share
from phonerec.training.network import Examples, NetworkOptions, frame_error, frame_task, initial_network
from phonerec.training.trainer import Learner, Model, ParallelMap, Task, Trainer, Workers, assign, thread_map


class TrainingJob(NamedTuple):
    """A flow's job, which is called as `function(shard, the block's file, *arguments)`."""

    function: Callable[..., Arrays]
    arguments: tuple[object, ...]


def _write_block(path: Path, learner: Learner, block: Block, shares: Sequence[Share]) -> None:
    arrays = nest("network", learner.network.to_arrays()) | learner.optimiser_state
    arrays["block"] = np.array(json.dumps(block))
    for number, (keys, rng) in enumerate(shares, 1):
        seed = cast(np.random.SeedSequence, rng.bit_generator.seed_seq)
        arrays[f"keys{number}"] = np.array(keys, str)
        arrays[f"seed{number}"] = np.array(json.dumps({"entropy": seed.entropy, "spawn_key": seed.spawn_key}))
    write_arrays(path, arrays)


def train_share(shard: Shard, path: Path, task: Task) -> Arrays:
    """One job's part in a block. The block's file, `path`, names its utterances, and not the shard."""
    arrays = read_arrays(path)
    learner = Learner(task.model.from_arrays(unnest("network", arrays)), task)
    assign(learner.optimiser_state, arrays)
    seed = np.random.SeedSequence(**json.loads(str(arrays[f"seed{shard.number}"])))
    share = Share(arrays[f"keys{shard.number}"].tolist(), np.random.default_rng(seed))
    with thread_map(granted_cores()) as parallel_map:
        loss = learner.train_block(Block(*json.loads(str(arrays["block"]))), share, parallel_map)
    return learner.state | {"loss": np.array(loss)}


@dataclass(frozen=True)
class NetworkTraining:
    """Trains networks on utterances of `data`, in the step's own process or by the flow's `job`."""

    data: DataDir
    scratch: Path
    jobs: Jobs
    job: TrainingJob

    def _workers(self, title: str, folder: Path, task: Task) -> Workers | None:
        jobs, lengths = self.jobs, dict(zip(self.data.ids, self.data.num_frames() or [], strict=False))
        offered = jobs.count if jobs.has_launcher else 1
        num_jobs = task.parallel.jobs_for(sum(lengths.values()), task.schedule.epochs, offered)
        if num_jobs == 1 and not jobs.has_launcher:
            return None
        log.info(f"{title}: training in {num_jobs} job(s)")

        def run(learner: Learner, block: Block, shares: Sequence[Share]) -> list[Arrays]:
            path = folder / f"block_{block.start:.6f}.npz"  # a new name, which no node can have cached
            _write_block(path, learner, block, shares)
            name, (function, arguments) = f"{title}, epoch {int(block.start) + 1}", self.job
            results = jobs.map_split(len(shares), name, self.data, function, path, *arguments)
            path.unlink()
            return results

        return Workers(num_jobs, lengths, run)

    def fit(
        self,
        title: str,
        network: Model,
        task: Task,
        dev_error: Callable[[ParallelMap], float],
        rng: np.random.Generator,
        threads: int = 0,
    ) -> float:
        """As `Trainer.train`, by default on all cores. `title` also names the folder of its checkpoint."""
        folder = self.scratch / re.sub(r"\W+", "_", title)
        workers = self._workers(title, folder, task)
        trainer = Trainer(title, network, task, Checkpoint(folder / "training.npz"), workers)
        with threadpool_limits(1):
            return trainer.train(dev_error, rng, threads or self.jobs.cores)

    def new_classifier(
        self,
        title: str,
        context: Context,
        num_classes: int,
        train: Examples,
        dev: Examples,
        options: NetworkOptions,
        seed: int,
    ) -> tuple[Network, float]:
        """A feed-forward network from a random start, and its frame error on dev in percent."""
        rng = np.random.default_rng(seed)
        with threadpool_limits(1):
            network = initial_network(train, context, num_classes, options, rng)
        dev_error = partial(frame_error, network.score, dev)
        return network, self.fit(title, network, frame_task(train, options), dev_error, rng)
