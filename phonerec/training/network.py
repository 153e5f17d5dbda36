"""Training a network on labelled frames that stream from disk."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, offsets, ranges
from phonerec.base.option import option
from phonerec.base.progress import bar, log, stop_if_asked
from phonerec.features.context import Context
from phonerec.io.npz import Arrays
from phonerec.models.network import ACTIVATIONS, Dropout, Network
from phonerec.models.optimisers import Adam
from phonerec.models.tdnn import Tdnn

BUFFER_BYTES = 1 << 26  # frames are shuffled within this much of a random choice of utterances
_WARM_UP = 0.03  # share of the steps
# BLAS's own threads round differently for each thread count. Fixed parts of a batch, each on one thread,
# give the same network on any number of cores.
_BATCH_PARTS = 2
_READ_AHEAD = 16  # utterances
_SAMPLE_UTTERANCES, _SAMPLE_FRAMES = 200, 20_000


@dataclass(frozen=True)
class NetworkOptions:
    hidden_units: tuple[int, ...] = option((500,), "units in each hidden layer", least=1)
    activation: str = option("relu", "hidden units' function", choices=ACTIVATIONS)
    epochs: int = option(6, "most passes over the data; the learning rate falls to 0 over them", least=1)
    patience: int = option(3, "stop after this many passes without a lower frame error on dev", least=1)
    batch_size: int = option(512, "frames in each step", least=1)
    learning_rate: float = option(0.003, "Adam's highest rate", above=0)
    weight_decay: float = option(0.05, "shrinkage of the weights, per unit of learning rate", least=0)
    dropout: float = option(0.1, "share of hidden units turned off in training", least=0, below=1)


Spread = Callable[..., Iterator[Any]]  # map, or a thread pool's


class Examples(NamedTuple):
    keys: Sequence[str]
    frames: Callable[[str], Floats]
    labels: Callable[[str], Ints]
    transform: Callable[[Floats], Floats] = lambda frames: frames  # may run in several threads at once


class Store(Protocol):
    def load(self) -> Arrays | None: ...

    def save(self, state: Arrays) -> None: ...


class _Buffer(NamedTuple):
    padded: Floats
    starts: Ints
    labels: Ints


def _computed(
    examples: Examples, order: Ints, finish: Callable[[Floats], Floats], spread: Spread
) -> Iterator[tuple[Floats, Ints]]:
    """For each utterance in turn, `finish` of its transformed frames, and its labels."""
    for start in range(0, len(order), _READ_AHEAD):
        keys = [examples.keys[index] for index in order[start : start + _READ_AHEAD]]
        done = spread(lambda frames: finish(examples.transform(frames)), list(map(examples.frames, keys)))
        yield from zip(done, map(examples.labels, keys), strict=True)


def _buffers(examples: Examples, context: Context, order: Ints, spread: Spread) -> Iterator[_Buffer]:
    blocks: list[Floats] = []
    labels: list[Ints] = []
    size = 0
    for position, (block, its_labels) in enumerate(_computed(examples, order, context.pad, spread), 1):
        blocks.append(block)
        labels.append(its_labels)
        size += blocks[-1].nbytes
        if size >= BUFFER_BYTES or position == len(order):
            starts = ranges(offsets(map(len, blocks))[:-1], np.array([len(part) for part in labels]))
            buffer = _Buffer(np.concatenate(blocks), starts, np.concatenate(labels))
            blocks, labels, size = [], [], 0
            yield buffer


def initial_network(
    examples: Examples, context: Context, num_classes: int, options: NetworkOptions, rng: np.random.Generator
) -> Network:
    buffer = next(_buffers(examples, context, rng.permutation(len(examples.keys))[:_SAMPLE_UTTERANCES], map))
    sample = context.project(buffer.padded, rng.permutation(buffer.starts)[:_SAMPLE_FRAMES])
    return Network.initial(context, sample, [*options.hidden_units, num_classes], options.activation, rng)


def summed_gradients(parts: Iterable[tuple[float, list[Floats]]]) -> tuple[float, list[Floats]]:
    """Of the parts of a batch, each with its loss."""
    (loss, gradients), *others = parts
    for other_loss, other_gradients in others:
        loss += other_loss
        for total, other in zip(gradients, other_gradients, strict=True):
            total += other
    return loss, gradients


def frame_error(network: Network | Tdnn, examples: Examples, spread: Spread = map) -> float:
    """In percent."""
    wrong = total = 0
    for scores, labels in _computed(examples, np.arange(len(examples.keys)), network.score, spread):
        wrong += int(np.count_nonzero(scores.argmax(axis=1) != labels))
        total += len(labels)
    return 100 * wrong / total


class _Training:
    """All that one pass hands to the next."""

    def __init__(self, start: Network, options: NetworkOptions) -> None:
        self.network, self.best = start.copy(), start.copy()
        self.optimiser = Adam(self.network.parameters, options.weight_decay)
        self.errors: list[float] = []  # on dev, after each pass

    @property
    def best_pass(self) -> int:
        return int(np.argmin(self.errors)) + 1 if self.errors else 0

    def _arrays(self) -> list[Floats]:
        return [*self.network.parameters, *self.best.parameters, *self.optimiser.moments]

    def to_arrays(self) -> Arrays:
        arrays = {str(index): values for index, values in enumerate(self._arrays())}
        return arrays | {"errors": np.array(self.errors), "steps": np.array(self.optimiser.steps)}

    def restore(self, arrays: Arrays) -> None:
        for index, values in enumerate(self._arrays()):
            values[...] = arrays[str(index)]
        self.errors, self.optimiser.steps = arrays["errors"].tolist(), int(arrays["steps"])

    def _gradients(
        self, buffer: _Buffer, batch: Ints, dropouts: list[Dropout], spread: Spread
    ) -> tuple[float, list[Floats]]:
        """The batch's summed loss, and the gradient of its mean."""

        def of_part(part: Ints, dropout: Dropout) -> tuple[float, list[Floats]]:
            inputs = self.network.inputs(buffer.padded, buffer.starts[part])
            return self.network.gradients(inputs, buffer.labels[part], dropout, len(batch))

        loss, gradients = summed_gradients(spread(of_part, np.array_split(batch, _BATCH_PARTS), dropouts))
        return loss * len(batch), gradients

    def run_epoch(
        self, train: Examples, options: NetworkOptions, rng: np.random.Generator, title: str, spread: Spread
    ) -> float:
        """Returns the mean loss."""
        dropouts = [Dropout(options.dropout, stream) for stream in rng.spawn(_BATCH_PARTS)]
        num_frames = sum(len(train.labels(key)) for key in train.keys)
        seen, loss = len(self.errors) * num_frames, 0.0
        with bar(title, num_frames, "frame") as progress:
            for buffer in _buffers(train, self.network.context, rng.permutation(len(train.keys)), spread):
                order = rng.permutation(len(buffer.starts))
                for batch in np.array_split(order, math.ceil(len(order) / options.batch_size)):
                    batch_loss, gradients = self._gradients(buffer, batch, dropouts, spread)
                    done = (seen + len(batch) / 2) / (options.epochs * num_frames)
                    self.optimiser.step(gradients, options.learning_rate * min(done / _WARM_UP, 1 - done))
                    loss += batch_loss / num_frames
                    seen += len(batch)
                    progress.update(len(batch))
                    stop_if_asked()
        return loss


def train_network(
    title: str,
    start: Network,
    train: Examples,
    dev: Examples,
    options: NetworkOptions,
    rng: np.random.Generator,
    store: Store | None = None,
    threads: int = 1,
) -> tuple[Network, float]:
    """Cross-entropy training from `start`. Returns the pass with the lowest frame error on dev, and that.

    Each pass has a random stream of its own, so one that resumes from `store` gives the same network.
    """
    state = _Training(start, options)
    if store and (saved := store.load()):
        state.restore(saved)
        log.info(f"{title}: resuming after pass {len(state.errors)}")
    with ThreadPoolExecutor(threads) as pool:
        spread: Spread = pool.map if threads > 1 else map
        for stream in rng.spawn(options.epochs)[len(state.errors) :]:
            if len(state.errors) - state.best_pass >= options.patience:
                break
            began, name = time.monotonic(), f"{title}, pass {len(state.errors) + 1}"
            loss = state.run_epoch(train, options, stream, f"{name} of {options.epochs}", spread)
            state.errors.append(error := frame_error(state.network, dev, spread))
            seconds = time.monotonic() - began
            log.debug(f"{name}: loss {loss:.3f}, dev frame error {error:.2f} % ({seconds:.1f} s)")
            if state.best_pass == len(state.errors):
                state.best = state.network.copy()
            if store:
                store.save(state.to_arrays())
    log.info(f"{title}: dev frame error {min(state.errors):.2f} % after pass {state.best_pass}")
    return state.best, min(state.errors)


def log_priors(examples: Examples, num_classes: int) -> Floats:
    """A class without frames counts as the commonest, so that dividing by its prior cannot make it win."""
    counts = np.zeros(num_classes)
    for key in examples.keys:
        counts += np.bincount(examples.labels(key), minlength=num_classes)
    return float32(np.log(np.where(counts > 0, counts, counts.max()) / counts.sum()))
