"""Training a network on labelled frames that stream from disk."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, offsets, ranges
from phonerec.base.option import option
from phonerec.base.progress import bar, log, stop_if_asked
from phonerec.features.context import Context
from phonerec.models.network import ACTIVATIONS, Dropout, Network
from phonerec.models.optimisers import Adam

_BUFFER_BYTES = 1 << 26  # frames are shuffled within this much of a random choice of utterances
_WARM_UP = 0.03  # share of the steps
_SAMPLE_FRAMES = 20_000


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


class Examples(NamedTuple):
    keys: Sequence[str]
    frames: Callable[[str], Floats]
    labels: Callable[[str], Ints]


class _Buffer(NamedTuple):
    padded: Floats
    starts: Ints
    labels: Ints


def _buffers(examples: Examples, context: Context, order: Ints) -> Iterator[_Buffer]:
    blocks: list[Floats] = []
    labels: list[Ints] = []
    size = 0
    for position, index in enumerate(order, 1):
        blocks.append(context.pad(examples.frames(examples.keys[index])))
        labels.append(examples.labels(examples.keys[index]))
        size += blocks[-1].nbytes
        if size >= _BUFFER_BYTES or position == len(order):
            starts = ranges(offsets(map(len, blocks))[:-1], np.array([len(part) for part in labels]))
            buffer = _Buffer(np.concatenate(blocks), starts, np.concatenate(labels))
            blocks, labels, size = [], [], 0
            yield buffer


def initial_network(
    examples: Examples, context: Context, num_classes: int, options: NetworkOptions, rng: np.random.Generator
) -> Network:
    buffer = next(_buffers(examples, context, rng.permutation(len(examples.keys))))
    sample = context.project(buffer.padded, rng.permutation(buffer.starts)[:_SAMPLE_FRAMES])
    return Network.initial(context, sample, [*options.hidden_units, num_classes], options.activation, rng)


def frame_error(network: Network, examples: Examples) -> float:
    """In percent."""
    wrong = total = 0
    for key in examples.keys:
        labels = examples.labels(key)
        wrong += int(np.count_nonzero(network.score(examples.frames(key)).argmax(axis=1) != labels))
        total += len(labels)
    return 100 * wrong / total


def train_network(
    title: str,
    start: Network,
    train: Examples,
    dev: Examples,
    options: NetworkOptions,
    rng: np.random.Generator,
) -> tuple[Network, float]:
    """Cross-entropy training from `start`. Returns the pass with the lowest frame error on dev, and that."""
    network = start.copy()
    optimiser = Adam(network.parameters, options.weight_decay)
    num_frames = sum(len(train.labels(key)) for key in train.keys)
    planned, seen = options.epochs * num_frames, 0
    best, best_error, best_epoch = network, math.inf, 0
    with bar(title, planned, "frame") as progress:
        for epoch, stream in enumerate(rng.spawn(options.epochs), 1):
            began, loss, dropout = time.monotonic(), 0.0, Dropout(options.dropout, stream)
            for buffer in _buffers(train, network.context, stream.permutation(len(train.keys))):
                order = stream.permutation(len(buffer.starts))
                for batch in np.array_split(order, math.ceil(len(order) / options.batch_size)):
                    inputs = network.inputs(buffer.padded, buffer.starts[batch])
                    batch_loss, gradients = network.gradients(inputs, buffer.labels[batch], dropout)
                    done = (seen + len(batch) / 2) / planned
                    optimiser.step(gradients, options.learning_rate * min(done / _WARM_UP, 1 - done))
                    loss += batch_loss * len(batch) / num_frames
                    seen += len(batch)
                    progress.update(len(batch))
                    stop_if_asked()
            error = frame_error(network, dev)
            seconds = time.monotonic() - began
            log.debug(
                f"{title}, pass {epoch}: loss {loss:.3f}, dev frame error {error:.2f} % ({seconds:.1f} s)"
            )
            if error < best_error:
                best, best_error, best_epoch = network.copy(), error, epoch
            elif epoch - best_epoch >= options.patience:
                break
    log.info(f"{title}: dev frame error {best_error:.2f} % after pass {best_epoch}")
    return best, best_error


def log_priors(examples: Examples, num_classes: int) -> Floats:
    """A class without frames counts as the commonest, so that dividing by its prior cannot make it win."""
    counts = np.zeros(num_classes)
    for key in examples.keys:
        counts += np.bincount(examples.labels(key), minlength=num_classes)
    return float32(np.log(np.where(counts > 0, counts, counts.max()) / counts.sum()))
