"""The trainer of every network: Adam on a schedule, checks on dev, checkpoints, and jobs that share the work.

It knows nothing of features, labels or losses. Those are a `Task`, such as `training.network:frame_task`.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from operator import call
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from phonerec.base.arrays import Array, Floats
from phonerec.base.progress import log, share_bar, stop_if_asked
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.models.optimisers import Adam
from phonerec.training.blocks import Block, ParallelOptions, Share, shared_epoch, with_block_momentum

_CHECKPOINT_VERSION = 2  # one of any other version is ignored
_STATISTICS_MOMENTUM = 0.02  # the weight of a minibatch in a network's running statistics
_REPORT_SECONDS = 30  # between lines of progress

ParallelMap = Callable[..., Iterator[Any]]  # map, or a thread pool's


class Model(Protocol):
    """A network. Training changes its arrays in place."""

    @property
    def parameters(self) -> list[Floats]: ...

    @property
    def statistics(self) -> list[Floats]:
        """Running means over the minibatches, such as batch normalisation's."""

    def to_arrays(self) -> Arrays: ...

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self: ...


class Minibatch(NamedTuple):
    """The examples of one update, in parts that run side by side.

    A part returns its term of the minibatch's mean loss, and a list: that term's gradient by each of the
    network's `parameters`, then the part's own `statistics`. BLAS's threads round differently for each thread
    count, whereas fixed parts on one thread each give the same network on any number of cores.
    """

    parts: Sequence[Callable[[], tuple[float, list[Floats]]]]
    share: float  # of the pass


class Schedule(NamedTuple):
    epochs: int
    batch_size: int
    learning_rate: float
    weight_decay: float
    rate_factor: Callable[[float], float]  # of the learning rate, when this share of training is over
    patience: int = 0  # stop after so many epochs without a gain on dev, and keep the best; 0 keeps the last


class Task(NamedTuple):
    """What a network is to learn: its data and its loss."""

    model: type[Model]
    keys: Sequence[str]  # of the training utterances
    # One pass over a share of them, from the network, the share, the batch size and the threads.
    minibatches: Callable[[Any, Share, int, ParallelMap], Iterable[Minibatch]]
    schedule: Schedule
    parallel: ParallelOptions = ParallelOptions()
    error_format: str = "frame error {:.2f} %"  # of what is measured on dev


class Store(Protocol):
    """Where training keeps its checkpoint."""

    def load(self) -> Arrays | None: ...

    def save(self, state: Arrays) -> None: ...


def _named(prefix: str, arrays: Iterable[Array]) -> Arrays:
    return {f"{prefix}{index}": values for index, values in enumerate(arrays)}


def assign(arrays: Arrays, saved: Arrays) -> None:
    """Overwrite each of `arrays`, in place, with its namesake in `saved`."""
    for name, values in arrays.items():
        values[...] = saved[name]


@contextmanager
def thread_map(threads: int) -> Iterator[ParallelMap]:
    with ThreadPoolExecutor(threads) as pool:
        yield pool.map if threads > 1 else map


class Learner:
    """A network, its task and its optimiser. `state` has every array that an update changes, not a copy."""

    def __init__(self, network: Model, task: Task) -> None:
        self.network, self.task = network, task
        self.optimiser = Adam(network.parameters, task.schedule.weight_decay)
        self.parameters = _named("parameter", network.parameters)
        self.weights = self.parameters | _named("statistic", network.statistics)
        self.optimiser_state = _named("adam", [*self.optimiser.moments, self.optimiser.steps])
        self.state = self.weights | self.optimiser_state

    def _update(self, minibatch: Minibatch, rate: float, parallel_map: ParallelMap) -> float:
        (loss, sums), *others = parallel_map(call, minibatch.parts)
        for other_loss, arrays in others:
            loss += other_loss
            for total, other in zip(sums, arrays, strict=True):
                total += other
        count = len(self.parameters)
        momentum = max(_STATISTICS_MOMENTUM, 1 / (int(self.optimiser.steps) + 1))  # at first, a plain mean
        for running, total in zip(self.network.statistics, sums[count:], strict=True):
            running += momentum * (total / len(minibatch.parts) - running)
        self.optimiser.step(sums[:count], rate, parallel_map)
        return loss

    def train_block(
        self,
        block: Block,
        share: Share,
        parallel_map: ParallelMap = map,
        advance: Callable[[float], object] = lambda share: None,
    ) -> float:
        """One pass over `share`. Returns the mean loss, and tells `advance` each minibatch's share."""
        schedule = self.task.schedule
        batch_size = block.batch_size(schedule.batch_size)
        done = loss = 0.0
        for minibatch in self.task.minibatches(self.network, share, batch_size, parallel_map):
            epochs_done = block.start + block.epochs * (done + minibatch.share / 2)
            rate = schedule.learning_rate * schedule.rate_factor(epochs_done / schedule.epochs)
            loss += minibatch.share * self._update(minibatch, rate, parallel_map)
            done += minibatch.share
            advance(minibatch.share)
            stop_if_asked()
        return loss


def train_briefly(title: str, network: Model, task: Task, rng: np.random.Generator, threads: int) -> None:
    """Train in place by the task's schedule, where that is too short to need checkpoints or a log."""
    learner, epochs = Learner(network, task), task.schedule.epochs
    with threadpool_limits(1), thread_map(threads) as parallel_map, share_bar(title, epochs) as advance:
        for epoch, epoch_rng in enumerate(rng.spawn(epochs)):
            learner.train_block(Block(epoch), Share(task.keys, epoch_rng), parallel_map, advance)


class Workers(NamedTuple):
    """Jobs that train in the trainer's place."""

    num_jobs: int
    lengths: Mapping[str, int]  # the frames of each utterance
    # Has a copy of the learner train on each share. Returns each copy's `state`, with its `loss`.
    run: Callable[[Learner, Block, Sequence[Share]], list[Arrays]]


class Trainer:
    """Trains a network in place, epoch by epoch. `title` names it in the log."""

    def __init__(
        self, title: str, network: Model, task: Task, store: Store, workers: Workers | None = None
    ) -> None:
        self._title, self._task, self._store, self._workers = title, task, store, workers
        self._learner = Learner(network, task)
        self._num_jobs = workers.num_jobs if workers else 1
        self._errors: list[float] = []  # on dev, after each epoch; NaN where it was not measured
        self._losses: list[float] = []  # of the present epoch's finished blocks
        self._last_shown = -math.inf  # the time of the last line of progress
        weights = self._learner.weights if task.schedule.patience else {}
        self._best = {name: values.copy() for name, values in weights.items()}
        averaged = self._learner.parameters if self._num_jobs > 1 else {}
        self._velocities = {name: np.zeros_like(values) for name, values in averaged.items()}

    def _save(self) -> None:
        about: dict[str, object] = {"version": _CHECKPOINT_VERSION, "jobs": self._num_jobs}
        about |= {"errors": self._errors, "losses": self._losses}
        arrays = self._learner.state | nest("best", self._best) | nest("velocity", self._velocities)
        self._store.save(arrays | {name: np.array(value) for name, value in about.items()})

    def _resume(self) -> None:
        saved = self._store.load()
        if not saved or saved.get("version") != _CHECKPOINT_VERSION:
            return
        assign(self._learner.state, saved)
        assign(self._best, unnest("best", saved))
        self._errors = saved["errors"].tolist()
        if saved["jobs"] == self._num_jobs:  # other jobs have other blocks, and so begin the epoch again
            assign(self._velocities, unnest("velocity", saved))
            self._losses = saved["losses"].tolist()
        block = f"block {len(self._losses)} of epoch {len(self._errors) + 1}"
        log.info(f"{self._title}: resuming after {block if self._losses else f'epoch {len(self._errors)}'}")

    def _train_in_jobs(self, workers: Workers, everything: Share) -> float:
        """The rest of an epoch, with a checkpoint after each block. Returns the mean loss."""
        learner, task, epoch = self._learner, self._task, len(self._errors)
        blocks = shared_epoch(
            everything, workers.lengths, task.schedule.epochs, workers.num_jobs, task.parallel
        )
        for index, shares in list(enumerate(blocks))[len(self._losses) :]:
            block = Block(epoch + index / len(blocks), 1 / len(blocks), workers.num_jobs)
            results = workers.run(learner, block, shares)
            mean = {name: np.mean([result[name] for result in results], axis=0) for name in results[0]}
            for name, velocity in self._velocities.items():
                mean[name] = with_block_momentum(learner.state[name], mean[name], velocity, block.momentum)
            assign(learner.state, mean)
            self._losses.append(float(mean["loss"]))
            self._save()
        losses, self._losses = self._losses, []
        return float(np.mean(losses))

    @property
    def _kept_epoch(self) -> int:
        """The epoch whose network is the result so far, counted from 1."""
        return int(np.argmin(self._errors)) + 1 if self._best and self._errors else len(self._errors)

    def _end_epoch(self, loss: float, dev_error: Callable[[], float], seconds_left: float) -> None:
        """Measure the error on dev if anything needs it, log the epoch, keep the best, and save."""
        schedule, epoch = self._task.schedule, len(self._errors) + 1
        is_shown = min(seconds_left, time.monotonic() - self._last_shown) > _REPORT_SECONDS
        line, error = f"{self._title}, epoch {epoch} of {schedule.epochs}: loss {loss:.3f}", math.nan
        if schedule.patience or is_shown or epoch == schedule.epochs:
            error = dev_error()
            line += f", dev {self._task.error_format.format(error)}"
        (log.info if is_shown else log.debug)(f"{line}; {tqdm.format_interval(seconds_left)} left")
        if is_shown:
            self._last_shown = time.monotonic()
        self._errors.append(error)
        if self._kept_epoch == epoch:
            assign(self._best, self._learner.weights)
        self._save()

    def train(
        self, dev_error: Callable[[ParallelMap], float], rng: np.random.Generator, threads: int = 1
    ) -> float:
        """Train to the end, and return the result's `dev_error`.

        Each epoch has its own random generator, so a run that resumes gives the same network.
        """
        self._resume()
        epochs, patience = self._task.schedule.epochs, self._task.schedule.patience
        first, began = len(self._errors), time.monotonic()
        with thread_map(threads) as parallel_map, share_bar(self._title, epochs - first) as advance:
            for epoch, epoch_rng in enumerate(rng.spawn(epochs)[first:], first):
                if patience and epoch - self._kept_epoch >= patience:
                    break
                everything = Share(self._task.keys, epoch_rng)
                if self._workers:
                    loss = self._train_in_jobs(self._workers, everything)
                    advance(1)
                else:
                    loss = self._learner.train_block(Block(epoch), everything, parallel_map, advance)
                seconds_left = (time.monotonic() - began) * (epochs - epoch - 1) / (epoch + 1 - first)
                self._end_epoch(loss, partial(dev_error, parallel_map), seconds_left)
        if patience:
            assign(self._learner.weights, self._best)
        error = self._errors[self._kept_epoch - 1]
        log.info(f"{self._title}: dev {self._task.error_format.format(error)} after epoch {self._kept_epoch}")
        return error
