"""Training the time-delay network on pieces of utterances that stream from disk."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.base.option import group, option
from phonerec.base.progress import bar, log, stop_if_asked
from phonerec.models.optimisers import Adam
from phonerec.models.tdnn import STRIDE, Steps, Tdnn
from phonerec.training.augment import MaskOptions, masked
from phonerec.training.criterion import Criterion, CriterionOptions
from phonerec.training.network import BUFFER_BYTES, Examples, Spread, Store, frame_error, summed_gradients

_WARM_UP = 0.1  # share of the steps
_MOMENTUM = 0.02  # of the running moments
_REPORT_SECONDS = 30  # between lines of progress
_DEV_UTTERANCES = 60  # for the frame error in those lines

Chunk = tuple[Floats, Ints]  # frames and their states


@dataclass(frozen=True)
class TdnnTrainingOptions:
    epochs: int = option(24, "passes over the data, each utterance at one of the speeds", least=1)
    piece_frames: int = option(240, "utterances are cut into pieces of about this, at most", least=30)
    batch_size: int = option(2560, "frames in each step", least=1)
    batch_parts: int = option(2, "shares of a batch, and so the most cores that are used", least=1, most=64)
    learning_rate: float = option(0.006, "Adam's highest rate", above=0)
    weight_decay: float = option(0.1, "shrinkage of the weights, per unit of learning rate", least=0)
    dropout: float = option(0.1, "share of each layer's channels turned off in a piece", least=0, below=1)
    criterion: CriterionOptions = group(CriterionOptions())
    masks: MaskOptions = group(MaskOptions())


class Speech(NamedTuple):
    keys: Sequence[str]
    draw: Callable[[str, np.random.Generator], Chunk]  # one version of an utterance
    criterion: Criterion


def _cut(frames: Floats, states: Ints, most: int, rng: np.random.Generator) -> Iterator[Chunk]:
    """At other places in each pass, and with any frame as the first of a step."""
    count = max(math.ceil(len(frames) / most - 0.25), 1)
    inner = (np.arange(1, count) + rng.uniform(-0.3, 0.3, count - 1)) * len(frames) / count
    first = int(rng.integers(min(STRIDE, len(frames))))
    for start, end in zip([first, *inner.astype(int)], [*inner.astype(int), len(frames)], strict=True):
        yield frames[start:end], states[start:end]


def _batches(
    speech: Speech, options: TdnnTrainingOptions, rng: np.random.Generator
) -> Iterator[tuple[list[Chunk], float]]:
    """Each with the share of the pass that it stands for."""
    pieces, utterances, size = list[Chunk](), 0, 0
    for position, index in enumerate(rng.permutation(len(speech.keys)).tolist(), 1):
        frames, states = speech.draw(speech.keys[index], rng)
        pieces += _cut(frames, states, options.piece_frames, rng) if len(frames) else ()
        utterances, size = utterances + 1, size + frames.nbytes
        if pieces and (size >= BUFFER_BYTES or position == len(speech.keys)):
            order = rng.permutation(len(pieces))
            ends = np.cumsum([len(pieces[index][1]) for index in order])
            count = math.ceil(ends[-1] / options.batch_size)
            batches = np.split(order, np.flatnonzero(np.diff((ends - 1) * count // ends[-1])) + 1)
            for batch in batches:
                yield [pieces[index] for index in batch], utterances / len(speech.keys) / len(batches)
            pieces, utterances, size = [], 0, 0


def _parts(batch: list[Chunk], count: int) -> list[list[Chunk]]:
    """Of nearly equal frames, so that no core waits."""
    parts: list[list[Chunk]] = [[] for _ in range(min(count, len(batch)))]
    for piece in sorted(batch, key=lambda piece: -len(piece[1])):
        min(parts, key=lambda part: sum(len(states) for _, states in part)).append(piece)
    return parts


def _gradients(
    network: Tdnn,
    criterion: Criterion,
    options: TdnnTrainingOptions,
    batch_size: int,
    part: list[Chunk],
    rng: np.random.Generator,
) -> tuple[float, list[Floats]]:
    steps = Steps.of([masked(frames, options.masks, rng) for frames, _ in part])
    is_on = rng.random((len(network.dilations), len(part), network.width)) >= options.dropout
    return network.gradients(
        steps,
        partial(criterion, [states for _, states in part]),
        float32(is_on / (1 - options.dropout)),
        batch_size,
    )


def _rate(done: float) -> float:
    """One cycle, as a share of the highest."""
    return min(done / _WARM_UP, 0.5 + 0.5 * math.cos(math.pi * max(done - _WARM_UP, 0) / (1 - _WARM_UP)))


def run_epoch(
    network: Tdnn,
    optimiser: Adam,
    speech: Speech,
    number: int,
    options: TdnnTrainingOptions,
    rng: np.random.Generator,
    spread: Spread,
    advance: Callable[[float], object],
) -> float:
    """Returns the mean loss."""
    done, loss, streams = 0.0, 0.0, rng.spawn(options.batch_parts)
    for batch, share in _batches(speech, options, rng):
        of_part = partial(
            _gradients, network, speech.criterion, options, sum(len(states) for _, states in batch)
        )
        parts = _parts(batch, options.batch_parts)
        batch_loss, (*gradients, moments) = summed_gradients(spread(of_part, parts, streams))
        network.moments[...] += max(_MOMENTUM, 1 / (optimiser.steps + 1)) * (
            moments / len(parts) - network.moments
        )
        optimiser.step(
            gradients, options.learning_rate * _rate((number + done + share / 2) / options.epochs), spread
        )
        done, loss = done + share, loss + share * batch_loss
        advance(share)
        stop_if_asked()
    return loss


def train_tdnn(
    network: Tdnn,
    speech: Speech,
    dev: Examples,
    options: TdnnTrainingOptions,
    rng: np.random.Generator,
    store: Store,
    threads: int,
) -> None:
    """In place. Each pass has a random stream of its own, so one that resumes gives the same network."""
    optimiser, first = Adam(network.parameters, options.weight_decay), 0
    state = {
        str(index): values
        for index, values in enumerate([*network.parameters, network.moments, *optimiser.moments])
    }
    if saved := store.load():
        for name, values in state.items():
            values[...] = saved[name]
        first, optimiser.steps = int(saved["passes"]), int(saved["steps"])
        log.info(f"resuming after pass {first}")
    began = reported = time.monotonic()
    dev = dev._replace(keys=dev.keys[:: len(dev.keys) // _DEV_UTTERANCES + 1])
    with ThreadPoolExecutor(threads) as pool, bar("training", options.epochs - first, "pass") as progress:
        progress.bar_format = "{l_bar}{bar}| {elapsed}, {remaining} left"
        for number, stream in list(enumerate(rng.spawn(options.epochs)))[first:]:
            loss = run_epoch(
                network,
                optimiser,
                speech,
                number,
                options,
                stream,
                pool.map,
                lambda share: progress.update(0.999 * share),
            )
            store.save(state | {"passes": np.array(number + 1), "steps": np.array(optimiser.steps)})
            left = (time.monotonic() - began) * (options.epochs - number - 1) / (number + 1 - first)
            line = f"pass {number + 1} of {options.epochs}: loss {loss:.3f}"
            if number in (first, options.epochs - 1) or time.monotonic() - reported > _REPORT_SECONDS:
                error, reported = frame_error(network, dev, pool.map), time.monotonic()
                log.info(f"{line}, dev frame error {error:.2f} %; {tqdm.format_interval(left)} left")
            else:
                log.debug(line)
