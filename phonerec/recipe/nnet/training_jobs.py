"""Training a network in the step's own process, or by jobs whose results the step averages."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.models.network import Network
from phonerec.models.optimisers import Adam
from phonerec.models.tdnn import Tdnn
from phonerec.recipe.nnet.block_job import Share, TrainingJob, restore, training_state, write_block
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.records import Checkpoint
from phonerec.training.blocks import Block, apply_block_update, deal
from phonerec.training.network import Examples, NetworkOptions, train_network
from phonerec.training.tdnn import TdnnTrainingOptions, TrainingSet, train_tdnn


@dataclass(frozen=True)
class _EpochJobs:
    """Runs one network's epochs as jobs: an `EpochRunner`."""

    title: str
    data: DataDir
    folder: Path  # for the blocks' files and checkpoint
    num_jobs: int
    options: NetworkOptions | TdnnTrainingOptions
    jobs: Jobs
    job: TrainingJob

    def _run_block(
        self, network: Network | Tdnn, optimiser: Adam, block: Block, shares: Sequence[Share]
    ) -> Arrays:
        """The mean of the jobs' results."""
        path = self.folder / f"block_{block.start:.6f}.npz"  # a new name, which no node can have cached
        write_block(path, network, optimiser, block, shares)
        title, (function, arguments) = f"{self.title}, epoch {int(block.start) + 1}", self.job
        results = self.jobs.map_split(len(shares), title, self.data, function, path, *arguments)
        path.unlink()
        return {name: np.mean([result[name] for result in results], axis=0) for name in results[0]}

    def _blocks(self, keys: Sequence[str], rng: np.random.Generator) -> list[list[Share]]:
        """The jobs' shares in each block of an epoch. Where utterances are few, a block has fewer jobs."""
        length_of = dict(zip(self.data.ids, self.data.num_frames() or [], strict=False))
        lengths = [length_of.get(key, 0) for key in keys]
        num_blocks = self.options.parallel.blocks_for(sum(lengths), self.options.epochs, self.num_jobs)
        dealt = list(filter(None, deal(keys, lengths, num_blocks * self.num_jobs, rng)))
        shares = list(map(Share, dealt, rng.spawn(len(dealt))))
        return [shares[first : first + self.num_jobs] for first in range(0, len(shares), self.num_jobs)]

    def _run_blocks(
        self, network: Network | Tdnn, optimiser: Adam, blocks: list[list[Share]], epoch: int
    ) -> float:
        """The checkpoint after each block also carries the velocities from one epoch to the next."""
        checkpoint = Checkpoint(self.folder / f"averaged_from_{self.num_jobs}.npz")
        saved = checkpoint.load() or {}
        zeros = {f"velocity{index}": np.zeros_like(values) for index, values in enumerate(network.parameters)}
        velocities = {name: saved.get(name, values) for name, values in zeros.items()}
        losses: list[float] = []
        if saved and saved["epoch"] == epoch:
            restore(network, optimiser, saved)
            losses = saved["losses"].tolist()
            log.info(f"{self.title}: resuming after block {len(losses)} of {len(blocks)}")
        for index, shares in list(enumerate(blocks))[len(losses) :]:
            block = Block(epoch + index / len(blocks), 1 / len(blocks), self.num_jobs)
            mean = self._run_block(network, optimiser, block, shares)
            for number, values in enumerate(network.parameters):
                name = f"parameter{number}"
                apply_block_update(values, mean[name], velocities[f"velocity{number}"], block.momentum)
                mean[name] = values
            restore(network, optimiser, mean)
            losses.append(float(mean["loss"]))
            progress = {"epoch": np.array(epoch), "losses": np.array(losses)}
            checkpoint.save(training_state(network, optimiser) | velocities | progress)
        return float(np.mean(losses))

    def __call__(
        self,
        network: Network | Tdnn,
        optimiser: Adam,
        keys: Sequence[str],
        epoch: int,
        rng: np.random.Generator,
    ) -> float:
        if self.num_jobs > 1:
            return self._run_blocks(network, optimiser, self._blocks(keys, rng), epoch)
        # With the step's own generator, one job gives the very network that the step would.
        result = self._run_block(network, optimiser, Block(epoch), [Share(keys, rng)])
        restore(network, optimiser, result)
        return float(result["loss"])


@dataclass(frozen=True)
class NetworkTraining:
    """Trains networks on utterances of `data`. Where jobs do that, each runs the flow's `job`."""

    data: DataDir
    scratch: Path
    jobs: Jobs

    def _epoch_jobs(
        self, title: str, folder: Path, options: NetworkOptions | TdnnTrainingOptions, job: TrainingJob
    ) -> _EpochJobs | None:
        """None if the step is to train the network in its own process."""
        offered = self.jobs.count if self.jobs.has_launcher else 1
        num_jobs = options.parallel.jobs_for(sum(self.data.num_frames() or []), options.epochs, offered)
        if num_jobs == 1 and not self.jobs.has_launcher:
            return None
        log.info(f"{title}: training in {num_jobs} job(s)")
        return _EpochJobs(title, self.data, folder, num_jobs, options, self.jobs, job)

    def fit(
        self,
        title: str,
        start: Network,
        train: Examples,
        dev: Examples,
        options: NetworkOptions,
        rng: np.random.Generator,
        threads: int,
        job: TrainingJob,
    ) -> tuple[Network, float]:
        """As `train_network`. `title` also names its folder of checkpoints. Call it with one BLAS thread."""
        folder = self.scratch / re.sub(r"\W+", "_", title)
        epoch_jobs, store = self._epoch_jobs(title, folder, options, job), Checkpoint(folder / "training.npz")
        return train_network(title, start, train, dev, options, rng, store, threads, epoch_jobs)

    def fit_tdnn(
        self,
        network: Tdnn,
        speech: TrainingSet,
        dev: Examples,
        options: TdnnTrainingOptions,
        rng: np.random.Generator,
        job: TrainingJob,
        classifier: Callable[[], Tdnn] | None = None,
    ) -> None:
        """As `train_tdnn`."""
        epoch_jobs = self._epoch_jobs("network", self.scratch, options, job)
        store, threads = Checkpoint(self.scratch / "training.npz"), self.jobs.cores
        self.jobs.side_by_side(  # which holds BLAS to one thread
            [lambda: train_tdnn(network, speech, dev, options, rng, store, threads, classifier, epoch_jobs)]
        )
