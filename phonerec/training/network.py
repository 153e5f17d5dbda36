"""The task of a feed-forward network: the cross-entropy of labelled frames that stream from disk."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, offsets, ranges
from phonerec.base.option import group, option
from phonerec.features.context import Context
from phonerec.models.network import ACTIVATIONS, Dropout, Network
from phonerec.models.products import training_product
from phonerec.training.blocks import ParallelOptions, Share
from phonerec.training.shuffle_buffer import buffered, shuffled
from phonerec.training.trainer import Minibatch, ParallelMap, Schedule, Task

_WARM_UP = 0.03  # share of the updates over which the learning rate rises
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


class Examples(NamedTuple):
    """Labelled utterances, which are read by key when they are needed."""

    keys: Sequence[str]
    frames: Callable[[str], Floats]  # frames x dimensions
    labels: Callable[[str], Ints]  # the class of each frame
    transform: Callable[[Floats], Floats] = lambda frames: frames  # may run in several threads at once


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
    function: Callable[[Floats], Floats], examples: Examples, keys: Sequence[str], parallel_map: ParallelMap
) -> Iterator[tuple[Floats, Ints]]:
    """For each of `keys`, `function` of the utterance's transformed frames, and its labels."""
    for start in range(0, len(keys), _READ_AHEAD):
        some = keys[start : start + _READ_AHEAD]
        features = [examples.frames(key) for key in some]  # here, as a reader serves one thread at a time
        outputs = parallel_map(lambda frames: function(examples.transform(frames)), features)
        yield from zip(outputs, map(examples.labels, some), strict=True)


def _buffers(
    examples: Examples, context: Context, keys: Sequence[str], parallel_map: ParallelMap
) -> Iterator[_Buffer]:
    utterances = _map_utterances(context.pad, examples, keys, parallel_map)
    return buffered(utterances, lambda utterance: utterance[0].nbytes, _Buffer.of)


def initial_network(
    examples: Examples, context: Context, num_classes: int, options: NetworkOptions, rng: np.random.Generator
) -> Network:
    """A random network whose inputs are standardised on a random sample of the examples' frames."""
    buffer = next(_buffers(examples, context, shuffled(examples.keys, rng)[:_SAMPLE_UTTERANCES], map))
    sample = context.project(buffer.padded, rng.permutation(buffer.starts)[:_SAMPLE_FRAMES])
    return Network.initial(context, sample, [*options.hidden_units, num_classes], options.activation, rng)


def frame_error(
    score: Callable[[Floats], Floats], examples: Examples, parallel_map: ParallelMap = map
) -> float:
    """The percentage of frames whose likeliest class, by a network's `score`, is not their label."""
    wrong = total = 0
    for scores, labels in _map_utterances(score, examples, examples.keys, parallel_map):
        wrong += int(np.count_nonzero(scores.argmax(axis=1) != labels))
        total += len(labels)
    return 100 * wrong / total


def _rate_factor(done: float) -> float:
    """Up, then down, linearly."""
    return min(done / _WARM_UP, 1 - done)


def frame_task(examples: Examples, options: NetworkOptions) -> Task:
    """Minibatches of single frames, shuffled across utterances. The best epoch on dev is kept."""
    product = training_product(options.mixed_precision)

    def gradients(
        network: Network, buffer: _Buffer, size: int, part: Ints, dropout: Dropout
    ) -> tuple[float, list[Floats]]:
        inputs = network.inputs(buffer.padded, buffer.starts[part])
        return network.gradients(inputs, buffer.labels[part], dropout, size, product)

    def minibatches(
        network: Network, share: Share, size: int, parallel_map: ParallelMap
    ) -> Iterator[Minibatch]:
        keys, rng = share
        dropouts = [Dropout(options.dropout, part_rng) for part_rng in rng.spawn(_BATCH_PARTS)]
        num_frames = sum(len(examples.labels(key)) for key in keys)
        for buffer in _buffers(examples, network.context, shuffled(keys, rng), parallel_map):
            order = rng.permutation(len(buffer.starts))
            for batch in np.array_split(order, math.ceil(len(order) / size)):
                parts = zip(np.array_split(batch, _BATCH_PARTS), dropouts, strict=True)
                calls = [partial(gradients, network, buffer, len(batch), *part) for part in parts]
                yield Minibatch(calls, len(batch) / num_frames)
            del buffer, calls[:]  # or it would stay while the next is gathered and joined

    schedule = Schedule(
        options.epochs,
        options.batch_size,
        options.learning_rate,
        options.weight_decay,
        _rate_factor,
        options.patience,
    )
    return Task(Network, examples.keys, minibatches, schedule, options.parallel)


def log_priors(examples: Examples, num_classes: int) -> Floats:
    """The log relative frequency of each class among the labels.

    A class without frames counts as the commonest, so that dividing by its prior cannot make it win.
    """
    counts = np.zeros(num_classes)
    for key in examples.keys:
        counts += np.bincount(examples.labels(key), minlength=num_classes)
    return float32(np.log(np.where(counts > 0, counts, counts.max()) / counts.sum()))
