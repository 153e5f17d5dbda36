"""Cross-entropy training of a feed-forward network, on labelled frames that stream from disk."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, offsets, ranges
from phonerec.base.option import group, option
from phonerec.base.progress import log, share_bar, stop_if_asked
from phonerec.features.context import Context
from phonerec.io.npz import Arrays
from phonerec.models.network import ACTIVATIONS, Dropout, Network
from phonerec.models.optimisers import Adam
from phonerec.models.products import Product, training_product
from phonerec.models.tdnn import Tdnn
from phonerec.training.blocks import Block, EpochRunner, ParallelOptions
from phonerec.training.shuffle_buffer import buffered

_WARM_UP = 0.03  # share of the updates over which the learning rate rises
# BLAS's own threads round differently for each thread count. Fixed parts of a batch, each on one thread,
# give the same network on any number of cores.
_BATCH_PARTS = 2
_READ_AHEAD = 16  # utterances
_SAMPLE_UTTERANCES, _SAMPLE_FRAMES = 200, 20_000  # on which the inputs are standardised


@dataclass(frozen=True)
class NetworkOptions:
    hidden_units: tuple[int, ...] = option((500,), "units in each hidden layer", least=1)
    activation: str = option("relu", "hidden units' function", choices=ACTIVATIONS)
    epochs: int = option(6, "most epochs; the learning rate falls to 0 over them", least=1)
    patience: int = option(3, "stop after this many epochs without a lower frame error on dev", least=1)
    batch_size: int = option(512, "frames in each minibatch", least=1)
    learning_rate: float = option(0.003, "Adam's peak learning rate", above=0)
    weight_decay: float = option(0.05, "shrinkage of the weights, per unit of learning rate", least=0)
    dropout: float = option(0.1, "share of hidden units turned off in training", least=0, below=1)
    parallel: ParallelOptions = group(ParallelOptions())
    mixed_precision: bool = option(True, "multiply in bfloat16, on a processor where that is faster")


ParallelMap = Callable[..., Iterator[Any]]  # map, or a thread pool's


class Examples(NamedTuple):
    """Labelled utterances, which are read by key when they are needed."""

    keys: Sequence[str]
    frames: Callable[[str], Floats]  # frames x dimensions
    labels: Callable[[str], Ints]  # the class of each frame
    transform: Callable[[Floats], Floats] = lambda frames: frames  # may run in several threads at once


class Store(Protocol):
    """Where training keeps a checkpoint after each epoch."""

    def load(self) -> Arrays | None: ...

    def save(self, state: Arrays) -> None: ...


class _Buffer(NamedTuple):
    """Utterances end to end, each padded for the context window."""

    padded: Floats
    starts: Ints  # for each frame, the row of `padded` at which its window starts
    labels: Ints

    @classmethod
    def of(cls, utterances: list[tuple[Floats, Ints]]) -> "_Buffer":
        """From each utterance's padded frames and labels."""
        padded, labels = zip(*utterances, strict=True)
        first_rows = offsets(map(len, padded))[:-1]
        num_frames = np.array(list(map(len, labels)))
        return cls(np.concatenate(padded), ranges(first_rows, num_frames), np.concatenate(labels))


def _map_utterances(
    function: Callable[[Floats], Floats], examples: Examples, order: Ints, parallel_map: ParallelMap
) -> Iterator[tuple[Floats, Ints]]:
    """For each utterance in `order`, `function` of its transformed frames, and its labels."""
    for start in range(0, len(order), _READ_AHEAD):
        keys = [examples.keys[index] for index in order[start : start + _READ_AHEAD]]
        features = [examples.frames(key) for key in keys]  # here, as a reader serves one thread at a time
        outputs = parallel_map(lambda frames: function(examples.transform(frames)), features)
        yield from zip(outputs, map(examples.labels, keys), strict=True)


def _buffers(
    examples: Examples, context: Context, order: Ints, parallel_map: ParallelMap
) -> Iterator[_Buffer]:
    utterances = _map_utterances(context.pad, examples, order, parallel_map)
    return buffered(utterances, lambda utterance: utterance[0].nbytes, _Buffer.of)


def initial_network(
    examples: Examples, context: Context, num_classes: int, options: NetworkOptions, rng: np.random.Generator
) -> Network:
    """A random network whose inputs are standardised on a random sample of the examples' frames."""
    utterances = rng.permutation(len(examples.keys))[:_SAMPLE_UTTERANCES]
    buffer = next(_buffers(examples, context, utterances, map))
    sample = context.project(buffer.padded, rng.permutation(buffer.starts)[:_SAMPLE_FRAMES])
    return Network.initial(context, sample, [*options.hidden_units, num_classes], options.activation, rng)


def summed_gradients(parts: Iterable[tuple[float, list[Floats]]]) -> tuple[float, list[Floats]]:
    """A batch's loss and gradients, from those of its parts. The sums overwrite the first part's arrays."""
    (loss, gradients), *others = parts
    for other_loss, other_gradients in others:
        loss += other_loss
        for total, other in zip(gradients, other_gradients, strict=True):
            total += other
    return loss, gradients


def frame_error(network: Network | Tdnn, examples: Examples, parallel_map: ParallelMap = map) -> float:
    """The percentage of frames whose likeliest class is not their label."""
    wrong = total = 0
    order = np.arange(len(examples.keys))
    for scores, labels in _map_utterances(network.score, examples, order, parallel_map):
        wrong += int(np.count_nonzero(scores.argmax(axis=1) != labels))
        total += len(labels)
    return 100 * wrong / total


def _rate_factor(done: float) -> float:
    """The learning rate over its peak, when the share `done` of training is over: up, then down, linearly."""
    return min(done / _WARM_UP, 1 - done)


def _gradients(
    network: Network,
    buffer: _Buffer,
    batch: Ints,
    dropouts: list[Dropout],
    product: Product,
    parallel_map: ParallelMap,
) -> tuple[float, list[Floats]]:
    """The batch's summed loss, and the gradient of its mean. `batch` indexes the buffer's frames."""

    def part_gradients(part: Ints, dropout: Dropout) -> tuple[float, list[Floats]]:
        inputs = network.inputs(buffer.padded, buffer.starts[part])
        return network.gradients(inputs, buffer.labels[part], dropout, len(batch), product)

    parts = np.array_split(batch, _BATCH_PARTS)
    loss, gradients = summed_gradients(parallel_map(part_gradients, parts, dropouts))
    return loss * len(batch), gradients


def train_block(
    network: Network,
    optimiser: Adam,
    train: Examples,
    block: Block,
    options: NetworkOptions,
    rng: np.random.Generator,
    parallel_map: ParallelMap,
    advance: Callable[[float], object] = lambda share: None,
) -> float:
    """Train in place on every frame once, and return the mean cross-entropy of a frame.

    `advance` is told each batch's share of the frames.
    """
    dropouts = [Dropout(options.dropout, part_rng) for part_rng in rng.spawn(_BATCH_PARTS)]
    num_frames = sum(len(train.labels(key)) for key in train.keys)
    batch_size = block.batch_size(options.batch_size)
    product = training_product(options.mixed_precision)
    frames_seen, loss = 0, 0.0
    for buffer in _buffers(train, network.context, rng.permutation(len(train.keys)), parallel_map):
        frame_order = rng.permutation(len(buffer.starts))
        for batch in np.array_split(frame_order, math.ceil(len(frame_order) / batch_size)):
            batch_loss, gradients = _gradients(network, buffer, batch, dropouts, product, parallel_map)
            position = block.start * num_frames + block.epochs * (frames_seen + len(batch) / 2)
            done = position / (options.epochs * num_frames)
            optimiser.step(gradients, options.learning_rate * _rate_factor(done))
            loss += batch_loss / num_frames
            frames_seen += len(batch)
            advance(len(batch) / num_frames)
            stop_if_asked()
        del buffer  # or it would stay while the next is gathered and joined
    return loss


class _Training:
    """All that one epoch hands to the next."""

    def __init__(self, start: Network, options: NetworkOptions) -> None:
        self.network, self.best = start.copy(), start.copy()
        self.optimiser = Adam(self.network.parameters, options.weight_decay)
        self.errors: list[float] = []  # the frame error on dev, after each epoch

    @property
    def epochs_done(self) -> int:
        return len(self.errors)

    @property
    def best_epoch(self) -> int:
        """The epoch with the lowest error, counted from 1; 0 before the first."""
        return int(np.argmin(self.errors)) + 1 if self.errors else 0

    def _arrays(self) -> list[Floats]:
        return [*self.network.parameters, *self.best.parameters, *self.optimiser.moments]

    def to_arrays(self) -> Arrays:
        arrays = {str(index): values for index, values in enumerate(self._arrays())}
        return arrays | {"errors": np.array(self.errors), "steps": np.array(self.optimiser.steps)}

    def restore(self, arrays: Arrays) -> None:
        for index, values in enumerate(self._arrays()):
            values[...] = arrays[str(index)]
        self.errors = arrays["errors"].tolist()
        self.optimiser.steps = int(arrays["steps"])


def train_network(
    title: str,
    start: Network,
    train: Examples,
    dev: Examples,
    options: NetworkOptions,
    rng: np.random.Generator,
    store: Store | None = None,
    threads: int = 1,
    epoch_jobs: EpochRunner | None = None,
) -> tuple[Network, float]:
    """Cross-entropy training from `start`, with early stopping on dev.

    Returns the network of the epoch with the lowest frame error on dev, and that error in percent.
    Each epoch has its own random generator, so a run that resumes from `store` gives the same network.
    `epoch_jobs` runs the epochs elsewhere.
    """
    state = _Training(start, options)
    network, optimiser = state.network, state.optimiser
    checkpoint = store.load() if store else None
    if checkpoint:
        state.restore(checkpoint)
        log.info(f"{title}: resuming after epoch {state.epochs_done}")
    with ThreadPoolExecutor(threads) as pool:
        parallel_map: ParallelMap = pool.map if threads > 1 else map
        for epoch_rng in rng.spawn(options.epochs)[state.epochs_done :]:
            if state.epochs_done - state.best_epoch >= options.patience:
                break
            began = time.monotonic()
            name = f"{title}, epoch {state.epochs_done + 1}"
            if epoch_jobs:
                loss = epoch_jobs(network, optimiser, train.keys, state.epochs_done, epoch_rng)
            else:
                with share_bar(f"{name} of {options.epochs}", 1) as advance:
                    block = Block(state.epochs_done)
                    loss = train_block(
                        network, optimiser, train, block, options, epoch_rng, parallel_map, advance
                    )
            error = frame_error(network, dev, parallel_map)
            state.errors.append(error)
            seconds = time.monotonic() - began
            log.debug(f"{name}: loss {loss:.3f}, dev frame error {error:.2f} % ({seconds:.1f} s)")
            if state.best_epoch == state.epochs_done:
                state.best = network.copy()
            if store:
                store.save(state.to_arrays())
    log.info(f"{title}: dev frame error {min(state.errors):.2f} % after epoch {state.best_epoch}")
    return state.best, min(state.errors)


def log_priors(examples: Examples, num_classes: int) -> Floats:
    """The log relative frequency of each class among the labels.

    A class without frames counts as the commonest, so that dividing by its prior cannot make it win.
    """
    counts = np.zeros(num_classes)
    for key in examples.keys:
        counts += np.bincount(examples.labels(key), minlength=num_classes)
    return float32(np.log(np.where(counts > 0, counts, counts.max()) / counts.sum()))
