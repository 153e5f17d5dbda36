"""Training a model's two networks further, on a few minutes of speech with phone times."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.features.fine_bands import fine_bands
from phonerec.features.whisper_mel import SAMPLE_RATE, num_frames
from phonerec.landmarks.stops import bursts
from phonerec.lang.boundary_types import BoundaryTypes
from phonerec.lang.state_attributes import STATES
from phonerec.models.encoder_network import EncoderNetwork
from phonerec.models.refiner import Refiner
from phonerec.models.tdnn import Tdnn
from phonerec.recognizer.adapt.examples import Example, sound_at
from phonerec.recognizer.chunks import in_threads
from phonerec.recognizer.packed import PackedModel
from phonerec.search.boundaries import Boundaries
from phonerec.search.given_times import alignment_within, given_segments
from phonerec.speakers.levels import levelled_samples
from phonerec.training.augment import MaskOptions, stretched
from phonerec.training.conditions import ConditionOptions, corrupted
from phonerec.training.criterion import CriterionOptions
from phonerec.training.multilingual import Language, MultilingualCriterion, MultilingualOptions
from phonerec.training.refiner import RefinerTrainingOptions, Targets, refiner_task
from phonerec.training.tdnn import TdnnTrainingOptions, chunk_task
from phonerec.training.trainer import train_briefly

_NETWORK = TdnnTrainingOptions(
    epochs=14, batch_size=1280, learning_rate=0.004, dropout=0.15, masks=MaskOptions(time_masks=0.5)
)
_COPIES = ConditionOptions(noise_share=0.5, least_snr=10, room_share=0.1, silence_share=0)
_CRITERION = CriterionOptions(tolerance=1)  # the times are the user's, and no aligner's
_REFINER = RefinerTrainingOptions()
# Less speech than these seconds gets more epochs, and copies; more than the second gets fewer epochs.
_LITTLE, _PLENTY = 60.0, 1200.0
_MOST_COPIES = 3


def _seconds(examples: Sequence[Example]) -> float:
    return sum(len(example.samples) for example in examples) / SAMPLE_RATE


def _epochs(usual: int, seconds: float) -> int:
    return math.ceil(usual * min(max(_LITTLE / seconds, 1), 3, _PLENTY / seconds))


def interpolated(old: Tdnn, new: Tdnn, share: float) -> Tdnn:
    """Linear interpolation of two networks' weights, in which `new` has this `share`."""
    mixed = new.copy()
    for values, start in zip(
        mixed.parameters + mixed.statistics, old.parameters + old.statistics, strict=True
    ):
        values += np.float32(1 - share) * (start - values)
    return mixed


def tuned_refiner(
    refiner: Refiner, types: BoundaryTypes, examples: Sequence[Example], threads: int
) -> Refiner:
    def targets(example: Example) -> Targets:
        boundaries = Boundaries.of(example.phones)
        cued = bursts(fine_bands(example.samples), boundaries, types)
        return Targets(example.samples, boundaries, np.where(np.isnan(example.bursts), cued, example.bursts))

    by_key = {str(index): one for index, one in enumerate(in_threads(targets, examples, threads))}
    options, tuned = replace(_REFINER, epochs=_epochs(_REFINER.epochs, _seconds(examples))), refiner.copy()
    task = refiner_task(list(by_key), by_key.__getitem__, types, options)
    train_briefly("boundaries", tuned.tdnn, task, np.random.default_rng(0), threads)
    return tuned


class Encoded:
    """The encoder's features of the examples, with augmented copies if the speech is short."""

    def __init__(self, model: PackedModel, examples: Sequence[Example], threads: int) -> None:
        network, encoder, self.examples = model.acoustics.pretrained, model.acoustics.encoder, examples
        assert network and encoder, "the caller has checked that"
        copies = min(int(4 * _LITTLE / _seconds(examples)), _MOST_COPIES)

        def versions(index: int) -> list[tuple[Floats, int]]:
            samples = levelled_samples(sound_at(SAMPLE_RATE, examples[index].samples))
            rng = np.random.default_rng(index)
            sounds = [samples, *(corrupted(samples, _COPIES, None, rng).samples for _ in range(copies))]
            return [(network.rows(encoder, one).astype(np.float16), num_frames(len(one))) for one in sounds]

        self.versions = list(in_threads(versions, range(len(examples)), threads))

    def log_posteriors(self, model: PackedModel, index: int) -> Floats:
        """Of an example as it is, frames x pdfs."""
        network = model.acoustics.pretrained
        assert network, "the caller has checked that"
        return network.score(network.frames(*self.versions[index][0]))

    def mean_posteriors(self, model: PackedModel, num_ids: int) -> Floats:
        """The examples' ids x the model's phones: their mean posteriors in the frames of each id."""
        sums = np.zeros((num_ids, len(model.phones.names) - 1))
        for index, example in enumerate(self.examples):
            posteriors = model.phone_posteriors(self.log_posteriors(model, index))
            for phone, start, end in zip(*example.phones, strict=True):
                sums[phone] += posteriors[model.clock.nearest(start) : model.clock.nearest(end)].sum(axis=0)
        return sums / np.maximum(sums.sum(axis=1, keepdims=True), 1e-9)

    def states(self, model: PackedModel, index: int) -> Ints | None:
        """Each frame's pdf, within the given times. None if the frames are too few for the phones."""
        scores, (phones, start, end) = self.log_posteriors(model, index), self.examples[index].phones
        times = list(zip(start.tolist(), end.tolist(), phones.tolist(), strict=True))
        segments = given_segments(times, model.vocabulary.pause, STATES, len(scores), model.clock)
        if segments is None:
            return None
        return model.transitions.pdf[
            alignment_within(model.transitions.hmms, scores - model.log_priors, segments)
        ]


def tuned_network(
    network: EncoderNetwork, weights: Floats, model: PackedModel, encoded: Encoded, threads: int
) -> tuple[Tdnn, Floats]:
    """`network`'s outputs are scaled log-likelihoods, which `weights` add up to those of `model`'s states.

    Returns its layers after training, and each phone's share of the frames. The phones that the examples
    lack compete as rare ones, so they stay recognisable.
    """
    indices = range(len(encoded.examples))
    found = in_threads(lambda index: encoded.states(model, index), indices, threads)
    states = {str(index): one for index, one in enumerate(found) if one is not None}
    tdnn, num_phones = network.tdnn.copy(), weights.shape[2]
    if not states:
        return tdnn, np.full(num_phones, 1 / num_phones)
    own = Language.of(states.values(), num_phones)
    languages, stay = [own, own._replace(priors=np.ones(num_phones))], np.exp(model.transitions.hmms.stay)
    criterion = MultilingualCriterion(weights, weights, stay, languages, _CRITERION, MultilingualOptions())

    def draw(key: str, rng: np.random.Generator) -> tuple[Floats, Ints]:
        versions = encoded.versions[int(key)]
        rows, count = versions[rng.integers(len(versions))]
        return network.frames(rows, count), stretched(states[key], count)

    options = replace(_NETWORK, epochs=_epochs(_NETWORK.epochs, _seconds(encoded.examples)))
    train_briefly(
        "phones", tdnn, chunk_task(list(states), draw, criterion, options), np.random.default_rng(0), threads
    )
    return tdnn, own.priors
