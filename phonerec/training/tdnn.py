"""Training the time-delay network on chunks of utterances that stream from disk."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.base.option import group, option
from phonerec.base.progress import log, share_bar, stop_if_asked
from phonerec.io.npz import Arrays
from phonerec.models.optimisers import Adam
from phonerec.models.products import training_product
from phonerec.models.tdnn import STRIDE, Steps, Tdnn
from phonerec.training.augment import MaskOptions, masked
from phonerec.training.blocks import Block, EpochRunner, ParallelOptions
from phonerec.training.criterion import CriterionOptions
from phonerec.training.network import Examples, ParallelMap, Store, frame_error, summed_gradients
from phonerec.training.shuffle_buffer import buffered

# From chunks' labels and their logits, frames x outputs, to the summed loss and its gradient.
Loss = Callable[[Sequence[Ints], Floats], tuple[float, Floats]]

_WARM_UP = 0.1  # share of the updates over which the learning rate rises
_MOMENTUM = 0.02  # the weight of a batch in batch normalisation's running moments
_REPORT_SECONDS = 30  # between lines of progress
_DEV_UTTERANCES = 60  # for the frame error in those lines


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


class TrainingSet(NamedTuple):
    """The training set, and the criterion that is minimised on it."""

    keys: Sequence[str]
    # A random version of an utterance: its features, frames x bands, and the state of each frame.
    draw: Callable[[str, np.random.Generator], tuple[Floats, Ints]]
    criterion: Loss


class _Chunk(NamedTuple):
    frames: Floats  # frames x bands
    states: Ints


class _CutUtterance(NamedTuple):
    chunks: list[_Chunk]
    nbytes: int  # of its features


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


def _batches(
    speech: TrainingSet, options: TdnnTrainingOptions, rng: np.random.Generator
) -> Iterator[tuple[list[_Chunk], float]]:
    """An epoch's batches, each with the share of the epoch that it stands for."""

    def cut_utterances() -> Iterator[_CutUtterance]:
        for index in rng.permutation(len(speech.keys)).tolist():
            frames, states = speech.draw(speech.keys[index], rng)
            yield _CutUtterance(_cut(frames, states, options.piece_frames, rng), frames.nbytes)

    def into_batches(utterances: list[_CutUtterance]) -> list[tuple[list[_Chunk], float]]:
        chunks = [chunk for utterance in utterances for chunk in utterance.chunks]
        batches = _shuffled_batches(chunks, options.batch_size, rng)
        return [(batch, len(utterances) / len(speech.keys) / len(batches)) for batch in batches]

    for buffer in buffered(cut_utterances(), lambda utterance: utterance.nbytes, into_batches):
        yield from buffer
        del buffer  # before the next is read


def _parts(batch: list[_Chunk], count: int) -> list[list[_Chunk]]:
    """A batch in up to `count` parts of nearly equal frames, so that no core waits."""
    parts: list[list[_Chunk]] = [[] for _ in range(min(count, len(batch)))]
    for chunk in sorted(batch, key=lambda chunk: -len(chunk.states)):
        min(parts, key=_num_frames).append(chunk)
    return parts


def _part_gradients(
    network: Tdnn,
    criterion: Loss,
    options: TdnnTrainingOptions,
    batch_size: int,
    part: list[_Chunk],
    rng: np.random.Generator,
) -> tuple[float, list[Floats]]:
    """`Tdnn.gradients` for part of a batch, with masked features and dropout."""
    steps = Steps.of(
        [masked(chunk.frames, options.masks, rng, network.pooled) for chunk in part], network.pooled
    )
    is_on = rng.random((len(network.dilations), len(part), network.width)) >= options.dropout
    dropout_masks = float32(is_on / (1 - options.dropout))
    loss_of = partial(criterion, [chunk.states for chunk in part])
    return network.gradients(
        steps, loss_of, dropout_masks, batch_size, training_product(options.mixed_precision)
    )


def _rate_factor(done: float) -> float:
    """The learning rate over its peak, when the share `done` of training is over: warm-up, then a cosine."""
    return min(done / _WARM_UP, 0.5 + 0.5 * math.cos(math.pi * max(done - _WARM_UP, 0) / (1 - _WARM_UP)))


def train_block(
    network: Tdnn,
    optimiser: Adam,
    speech: TrainingSet,
    block: Block,
    options: TdnnTrainingOptions,
    rng: np.random.Generator,
    parallel_map: ParallelMap,
    advance: Callable[[float], object] = lambda share: None,
) -> float:
    """Train in place on each utterance once, and return the mean loss of a frame.

    `advance` is told each batch's share of the utterances.
    """
    options = replace(options, batch_size=block.batch_size(options.batch_size))
    part_rngs = rng.spawn(options.batch_parts)
    done = loss = 0.0
    for batch, share in _batches(speech, options, rng):
        parts = _parts(batch, options.batch_parts)
        part_gradients = partial(_part_gradients, network, speech.criterion, options, _num_frames(batch))
        batch_loss, (*gradients, moments) = summed_gradients(parallel_map(part_gradients, parts, part_rngs))

        momentum = max(_MOMENTUM, 1 / (optimiser.steps + 1))  # a plain mean over the first batches
        network.moments[...] += momentum * (moments / len(parts) - network.moments)
        position = block.start + block.epochs * done + block.epochs * share / 2
        optimiser.step(
            gradients, options.learning_rate * _rate_factor(position / options.epochs), parallel_map
        )

        done += share
        loss += share * batch_loss
        advance(share)
        stop_if_asked()
    return loss


def _state(network: Tdnn, optimiser: Adam) -> Arrays:
    """The arrays that training changes, themselves and not copies, by their names in a checkpoint."""
    arrays = [*network.parameters, network.moments, *optimiser.moments]
    return {str(index): values for index, values in enumerate(arrays)}


def _save_checkpoint(store: Store, network: Tdnn, optimiser: Adam, epochs_done: int) -> None:
    counts = {"passes": np.array(epochs_done), "steps": np.array(optimiser.steps)}
    store.save(_state(network, optimiser) | counts)


def _resume(store: Store, network: Tdnn, optimiser: Adam) -> int:
    """Restore the checkpoint, if there is one, and return the number of epochs done."""
    checkpoint = store.load()
    if not checkpoint:
        return 0
    for name, values in _state(network, optimiser).items():
        values[...] = checkpoint[name]
    optimiser.steps = int(checkpoint["steps"])
    epochs_done = int(checkpoint["passes"])
    log.info(f"resuming after epoch {epochs_done}")
    return epochs_done


def train_tdnn(
    network: Tdnn,
    speech: TrainingSet,
    dev: Examples,
    options: TdnnTrainingOptions,
    rng: np.random.Generator,
    store: Store,
    threads: int,
    classifier: Callable[[], Tdnn] | None = None,
    epoch_jobs: EpochRunner | None = None,
) -> None:
    """Train `network` in place. `dev` only shows the progress: that of `classifier()`, if it is given.

    Each epoch has its own random generator, so a run that resumes from `store` gives the same network.
    `epoch_jobs` runs the epochs elsewhere.
    """
    optimiser = Adam(network.parameters, options.weight_decay)
    first = _resume(store, network, optimiser)
    epoch_rngs = rng.spawn(options.epochs)
    dev_sample = dev._replace(keys=dev.keys[:: len(dev.keys) // _DEV_UTTERANCES + 1])
    began = reported = time.monotonic()
    with ThreadPoolExecutor(threads) as pool, share_bar("training", options.epochs - first) as advance:
        for epoch, epoch_rng in list(enumerate(epoch_rngs))[first:]:
            if epoch_jobs:
                loss = epoch_jobs(network, optimiser, speech.keys, epoch, epoch_rng)
                advance(1)
            else:
                loss = train_block(
                    network, optimiser, speech, Block(epoch), options, epoch_rng, pool.map, advance
                )
            _save_checkpoint(store, network, optimiser, epoch + 1)
            seconds_left = (time.monotonic() - began) * (options.epochs - epoch - 1) / (epoch + 1 - first)
            line = f"epoch {epoch + 1} of {options.epochs}: loss {loss:.3f}"
            if epoch in (first, options.epochs - 1) or time.monotonic() - reported > _REPORT_SECONDS:
                error = frame_error(classifier() if classifier else network, dev_sample, pool.map)
                reported = time.monotonic()
                log.info(f"{line}, dev frame error {error:.2f} %; {tqdm.format_interval(seconds_left)} left")
            else:
                log.debug(line)
