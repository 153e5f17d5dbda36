"""The task of a refiner: to find each boundary and burst among the frames around it, in any conditions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.base.option import group, option
from phonerec.features.fine_bands import BANDS, FINE_SHIFT, fine_bands
from phonerec.features.whisper_mel import SAMPLE_RATE, SHIFT
from phonerec.lang.boundary_types import BoundaryTypes
from phonerec.models.network import log_softmax
from phonerec.models.refiner import OUTPUTS
from phonerec.search.boundaries import Boundaries
from phonerec.training.augment import MaskOptions
from phonerec.training.conditions import ConditionOptions, Noise, corrupted
from phonerec.training.tdnn import TdnnTrainingOptions, chunk_task
from phonerec.training.trainer import Task

_WINDOW = np.arange(-100, 101)  # the fine frames around a target that compete with it
_BOUNDARY_SPREAD, _BURST_SPREAD = 1.5, 1.0  # frames: the scale of a target's Laplace distribution
_PAUSE_WEIGHT = 3.0  # the edges of speech are few, and a word list has little else
_MARGIN = 8  # frames at a chunk's ends in which a target cannot be seen
_PIECE_FRAMES = 750
_TILT = 0.15  # the deviation of a random gain and of a slope, in the bands' units
_SLOWEST = 1.8


@dataclass(frozen=True)
class RefinerTrainingOptions:
    """The defaults are for fine-tuning a trained refiner."""

    epochs: int = option(10, "training epochs; each takes one version of every utterance", least=1)
    batch_size: int = option(3000, "frames of 2 ms in each minibatch", least=1)
    learning_rate: float = option(0.0015, "Adam's peak learning rate", above=0)
    dropout: float = option(0.1, "share of each layer's channels turned off in a chunk", least=0, below=1)
    slow_share: float = option(0.0, "share of the versions that are drawn out in time", least=0, most=1)
    conditions: ConditionOptions = group(
        ConditionOptions(speeds=(1.0,), room_share=0, least_snr=10, telephone_share=0.05, silence_share=0)
    )


class Targets(NamedTuple):
    """An utterance at 16 kHz, and what is to be found in it. Times are in seconds, and NaN is none."""

    samples: Floats
    boundaries: Boundaries
    bursts: Floats


def _slowed(bands: Floats, factor: float) -> Floats:
    """As in careful speech, with the same formants."""
    fraction, frame = np.modf(np.arange(int((len(bands) - 1) * factor)) / factor)
    before, after = bands[frame.astype(int)], bands[frame.astype(int) + 1]
    return before + float32(fraction[:, None]) * (after - before)


def _version(
    targets: Targets,
    size: int,
    options: RefinerTrainingOptions,
    noise: Noise | None,
    rng: np.random.Generator,
) -> tuple[Floats, Ints]:
    """Bands, and two labels a frame: 1 + left * `size` + right at a boundary, and 1 at a burst."""
    samples, before, after = corrupted(targets.samples, options.conditions, noise, rng)
    stretch = (len(samples) - SHIFT * (before + after)) / max(len(targets.samples), 1)
    bands, slowness = fine_bands(samples), 1.0
    if rng.random() < options.slow_share:
        bands = _slowed(bands, slowness := rng.uniform(1, _SLOWEST))
    bands += float32(rng.normal(0, _TILT, 2) @ [np.ones(BANDS), np.linspace(-1, 1, BANDS)])
    labels, (seconds, left, right, _) = np.zeros((len(bands), 2), np.int32), targets.boundaries
    for column, times, values in (0, seconds, 1 + left * size + right), (1, targets.bursts, 1):
        frames = np.rint((times * stretch + before * SHIFT / SAMPLE_RATE) * slowness / FINE_SHIFT)
        is_inside = (frames >= 0) & (frames < len(bands))
        labels[frames[is_inside].astype(int), column] = np.broadcast_to(values, len(times))[is_inside]
    return bands, labels


def window_loss(types: BoundaryTypes, labels: Ints, logits: Floats) -> tuple[float, Floats]:
    """The cross-entropy of each target's place in its window, summed; and its gradient by `logits`."""
    frames, is_burst = np.nonzero(labels[_MARGIN:-_MARGIN])
    frames += _MARGIN
    left, right = np.divmod(np.maximum(labels[frames, 0] - 1, 0), len(types))
    components = np.zeros((len(frames), OUTPUTS), np.float32)
    components[:, :-1], components[:, -1] = types.components(left, right) * (1 - is_burst[:, None]), is_burst
    weights = np.where((left * right == 0) & (is_burst == 0), _PAUSE_WEIGHT, 1.0)[:, None]

    windows = frames[:, None] + _WINDOW
    is_inside = (windows >= 0) & (windows < len(labels))
    scores = np.take_along_axis(components @ logits.T, windows * is_inside, axis=1)
    log_posteriors = log_softmax(np.where(is_inside, scores, np.float32(-1e4)))
    targets = is_inside * np.exp(
        -np.abs(_WINDOW) / np.where(is_burst, _BURST_SPREAD, _BOUNDARY_SPREAD)[:, None]
    )
    targets = targets / targets.sum(axis=1, keepdims=True)
    by_score = np.zeros((len(frames), len(labels)), np.float32)
    errors = weights * (np.exp(log_posteriors, dtype=np.float64) - targets)
    by_score[is_inside.nonzero()[0], windows[is_inside]] = np.where(np.abs(errors) > 1e-12, errors, 0)[
        is_inside
    ]
    return -float((weights * targets * log_posteriors).sum()), by_score.T @ components


def refiner_task(
    keys: Sequence[str],
    targets_of: Callable[[str], Targets],
    types: BoundaryTypes,
    options: RefinerTrainingOptions,
    noise: Noise | None = None,
) -> Task:
    """For a refiner's `tdnn`."""
    training = TdnnTrainingOptions(
        options.epochs,
        _PIECE_FRAMES,
        options.batch_size,
        learning_rate=options.learning_rate,
        weight_decay=0.05,
        dropout=options.dropout,
        masks=MaskOptions(band_masks=0, time_masks=0),
    )

    def draw(key: str, rng: np.random.Generator) -> tuple[Floats, Ints]:
        return _version(targets_of(key), len(types), options, noise, rng)

    task = chunk_task(keys, draw, partial(window_loss, types), training)
    return task._replace(error_format="boundary error {:.2f} ms")
