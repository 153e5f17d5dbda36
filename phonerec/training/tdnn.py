"""The task of a time-delay network: any loss, on masked chunks of utterances that stream from disk."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.base.option import group, option
from phonerec.models.products import training_product
from phonerec.models.tdnn import STRIDE, Steps, Tdnn, padded_length
from phonerec.training.augment import MaskOptions, masked
from phonerec.training.blocks import ParallelOptions, Share
from phonerec.training.criterion import CriterionOptions
from phonerec.training.shuffle_buffer import buffered, shuffled
from phonerec.training.trainer import Minibatch, ParallelMap, Schedule, Task

# A random version of an utterance: its features, frames x bands, and the label of each frame.
Draw = Callable[[str, np.random.Generator], tuple[Floats, Ints]]
# From a chunk's labels and its logits, frames x outputs, to its summed loss and the gradient by the logits.
Loss = Callable[[Ints, Floats], tuple[float, Floats]]

_WARM_UP = 0.1  # share of the updates over which the learning rate rises


@dataclass(frozen=True)
class TdnnTrainingOptions:
    epochs: int = option(24, "training epochs; each takes one version of every utterance", least=1)
    piece_frames: int = option(240, "utterances are cut into chunks of about this, at most", least=30)
    batch_size: int = option(2560, "frames in each minibatch", least=1)
    batch_parts: int = option(2, "parts of a minibatch, and so the most cores used", least=1, most=64)
    learning_rate: float = option(0.006, "Adam's peak learning rate", above=0)
    weight_decay: float = option(0.1, "shrinkage of the weights, per unit of learning rate", least=0)
    dropout: float = option(0.1, "share of each layer's channels turned off in a chunk", least=0, below=1)
    criterion: CriterionOptions = group(CriterionOptions())
    masks: MaskOptions = group(MaskOptions())
    parallel: ParallelOptions = group(ParallelOptions())
    mixed_precision: bool = option(True, "multiply in bfloat16, on a processor where that is faster")


class _Chunk(NamedTuple):
    frames: Floats  # frames x bands
    states: Ints


def _num_frames(chunks: Sequence[_Chunk]) -> int:
    return sum(len(chunk.states) for chunk in chunks)


def _cut(frames: Floats, states: Ints, chunk_frames: int, rng: np.random.Generator) -> list[_Chunk]:
    """An utterance's chunks. The cuts move from epoch to epoch, and any frame may be the first of a step."""
    if not len(frames):
        return []
    count = max(math.ceil(len(frames) / chunk_frames - 0.25), 1)
    cuts = (np.arange(1, count) + rng.uniform(-0.3, 0.3, count - 1)) * len(frames) / count
    first = int(rng.integers(min(STRIDE, len(frames))))
    bounds = [first, *cuts.astype(int), len(frames)]
    return [_Chunk(frames[start:end], states[start:end]) for start, end in pairwise(bounds)]


def _shuffled_batches(chunks: list[_Chunk], batch_size: int, rng: np.random.Generator) -> list[list[_Chunk]]:
    """The chunks in random order, as batches of nearly equal size: about `batch_size` frames."""
    if not chunks:
        return []
    order = rng.permutation(len(chunks))
    ends = np.cumsum([len(chunks[index].states) for index in order])
    num_batches = math.ceil(ends[-1] / batch_size)
    batch_of_chunk = (ends - 1) * num_batches // ends[-1]  # the batch in which its last frame falls
    batches = []
    for indices in np.split(order, np.flatnonzero(np.diff(batch_of_chunk)) + 1):
        batches.append([chunks[index] for index in indices])
    return batches


def _parts(batch: list[_Chunk], count: int) -> list[list[_Chunk]]:
    """A batch in up to `count` parts of nearly equal frames, so that no core waits."""
    parts: list[list[_Chunk]] = [[] for _ in range(min(count, len(batch)))]
    for chunk in sorted(batch, key=lambda chunk: -len(chunk.states)):
        min(parts, key=_num_frames).append(chunk)
    return parts


def summed_loss(loss: Loss, labels: Sequence[Ints], logits: Floats) -> tuple[float, Floats]:
    """`loss` of several chunks, whose `logits` lie end to end, each padded to whole time steps."""
    total, gradient, start = 0.0, np.zeros_like(logits), 0
    for of_chunk in labels:
        rows = slice(start, start + len(of_chunk))
        chunk_loss, gradient[rows] = loss(of_chunk, logits[rows])
        total += chunk_loss
        start += padded_length(len(of_chunk))
    return total, gradient


def _rate_factor(done: float) -> float:
    """Warm-up, then a cosine."""
    return min(done / _WARM_UP, 0.5 + 0.5 * math.cos(math.pi * max(done - _WARM_UP, 0) / (1 - _WARM_UP)))


def chunk_task(keys: Sequence[str], draw: Draw, loss: Loss, options: TdnnTrainingOptions) -> Task:
    """Each epoch draws one version of every utterance. The last epoch is kept."""
    product = training_product(options.mixed_precision)

    def gradients(
        network: Tdnn, size: int, part: list[_Chunk], rng: np.random.Generator
    ) -> tuple[float, list[Floats]]:
        inputs = [masked(chunk.frames, options.masks, rng, network.pooled) for chunk in part]
        is_on = rng.random((len(network.dilations), len(part), network.width)) >= options.dropout
        dropout = float32(is_on / (1 - options.dropout))
        loss_of = partial(summed_loss, loss, [chunk.states for chunk in part])
        return network.gradients(Steps.of(inputs, network.pooled), loss_of, dropout, size, product)

    def minibatches(network: Tdnn, share: Share, size: int, _: ParallelMap) -> Iterator[Minibatch]:
        rng = share.rng
        part_rngs = rng.spawn(options.batch_parts)

        def cut(key: str) -> tuple[list[_Chunk], int]:
            frames, states = draw(key, rng)
            return _cut(frames, states, options.piece_frames, rng), frames.nbytes

        for utterances in buffered(map(cut, shuffled(share.keys, rng)), itemgetter(1), list):
            batches = _shuffled_batches([chunk for chunks, _ in utterances for chunk in chunks], size, rng)
            for batch in batches:
                parts = zip(_parts(batch, options.batch_parts), part_rngs, strict=False)
                calls = [partial(gradients, network, _num_frames(batch), *part) for part in parts]
                yield Minibatch(calls, len(utterances) / len(share.keys) / len(batches))
            del utterances, batches  # before the next are read

    schedule = Schedule(
        options.epochs, options.batch_size, options.learning_rate, options.weight_decay, _rate_factor
    )
    return Task(Tdnn, keys, minibatches, schedule, options.parallel)
