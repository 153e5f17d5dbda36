"""Stage 15: a time-delay network on the frozen encoder's features, from any system's alignments."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.base.errors import at
from phonerec.base.option import group, option, training_seed
from phonerec.io.atomic import write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, read_arrays, write_arrays
from phonerec.lang.lang_dir import Lang
from phonerec.models.encoder_network import EncoderNetwork
from phonerec.models.tdnn import STRIDE
from phonerec.recipe.nnet.block_job import TrainingJob, train_tdnn_block
from phonerec.recipe.nnet.phone_networks import labelled
from phonerec.recipe.nnet.train_tdnn import CRITERION, training_targets, write_hmms
from phonerec.recipe.nnet.training_jobs import NetworkTraining
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import scratch_folder
from phonerec.training import tdnn
from phonerec.training.augment import MaskOptions, stretched, with_silence
from phonerec.training.criterion import Criterion, ignoring
from phonerec.training.rated_frames import well_rated_frames
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.encoder_features import EncoderFeatures
from phonerec.workdir.rated_speech import HELD_OUT, rated_utterances, share_of_rated

FIRST_NETWORK = "first.npz"  # in scratch, for the normalisation of the inputs, which training leaves alone
_SAMPLE_UTTERANCES = 200  # for the statistics that normalise the features


@dataclass(frozen=True)
class PretrainedOptions:
    width: int = option(256, "channels of each layer", least=2)
    dilations: tuple[int, ...] = option(
        (1, 1, 2), "one for each residual layer, in steps of three frames", least=1
    )
    phases: int = option(2, "frame offsets of those steps that decoding averages over", least=1, most=STRIDE)
    least_updates: int = option(1500, "a small corpus gets more epochs, to make so many minibatches", least=0)
    fine_tune: bool = option(False, "start from the network that made the alignments, and keep its shape")
    least_rating: float = option(1.5, "it learns nothing from phones that are rated lower", least=0, most=2)
    rater_share: float = option(0.5, "share of the rated speakers that only the rater gets", least=0, below=1)
    seed: int = training_seed("for first weights, batches, masks and dropout")
    training: tdnn.TdnnTrainingOptions = group(
        tdnn.TdnnTrainingOptions(epochs=12, learning_rate=0.004, masks=MaskOptions(time_masks=0.5))
    )


def _frame_labels(
    train: DataDir, lang: Lang, ali: Path, labels: Callable[[str], Ints], least_rating: float
) -> Callable[[str], Ints]:
    """`labels`, but the criterion ignores the phones that listeners have rated below `least_rating`."""
    rated, alignments = rated_utterances(train, lang) if least_rating else {}, alignments_of(ali, train)

    def frame_labels(key: str) -> Ints:
        if key not in rated:
            return labels(key)
        phones, ratings, _ = rated[key]
        silences = lang.pause, *lang.phones.silences
        is_kept = well_rated_frames(alignments.segments(key), silences, phones, ratings >= least_rating)
        return ignoring(labels(key), ~is_kept)

    return frame_labels


def random_copy(
    features: EncoderFeatures,
    network: EncoderNetwork,
    key: str,
    labels: Ints,
    pause: int,
    states: int,
    rng: np.random.Generator,
) -> tuple[Floats, Ints]:
    """The frames of the utterance or of a copy, and `labels` fitted to them. A phone has `states` states."""
    copy = int(rng.integers(features.copies + 1))
    before, speech, after = features.lengths(key, copy)
    silence = states * (pause - 1) + np.arange(states)
    return features.frames(network, key, copy), with_silence(
        stretched(labels, speech), silence, before, after
    )


def _training_set(
    train: DataDir, lang: Lang, ali: Path, scratch: Path, options: PretrainedOptions
) -> tdnn.TrainingSet:
    """All aligned utterances, by the criterion and the first network that the step has left in `scratch`."""
    criterion = Criterion.from_arrays(read_arrays(scratch / CRITERION), options.training.criterion)
    features, network = EncoderFeatures(train), EncoderNetwork.load(scratch / FIRST_NETWORK)
    examples = labelled(train, features.rows, alignments_of(ali, train), criterion.states_a_phone)
    labels = _frame_labels(train, lang, ali, examples.labels, options.least_rating)

    def draw(key: str, rng: np.random.Generator) -> tuple[Floats, Ints]:
        return random_copy(features, network, key, labels(key), lang.pause, criterion.states_a_phone, rng)

    return tdnn.TrainingSet(examples.keys, draw, criterion)


def _train_pretrained(
    shard: Shard, block: Path, lang: Path, ali: Path, scratch: Path, options: PretrainedOptions
) -> Arrays:
    speech = _training_set(shard.data, Lang(lang), ali, scratch, options)
    return train_tdnn_block(shard, block, speech, options.training)


def train_pretrained(
    train: DataDir, dev: DataDir, lang: Lang, ali: Path, exp: Path, options: PretrainedOptions, jobs: Jobs
) -> None:
    """Train the hybrid into `exp`. Each epoch takes an utterance as it is, or one of its augmented copies."""
    if options.training.criterion.attribute_weight:
        raise at(exp, None, "has no outputs for attributes. Set --attribute-weight to 0.")
    features, dev_features = EncoderFeatures(train), EncoderFeatures(dev)
    targets = training_targets(train, features.rows, lang, ali, options.training.criterion)
    held_out, rng = set(share_of_rated(train, options.rater_share)), np.random.default_rng(options.seed)
    keys = [key for key in targets.examples.keys if key not in held_out]
    num_frames = sum(sum(features.lengths(key, 0)) for key in train.ids if key not in held_out)
    updates_an_epoch = math.ceil(num_frames / options.training.batch_size)
    epochs = max(options.training.epochs, math.ceil(options.least_updates / max(updates_an_epoch, 1)))
    options = replace(options, training=replace(options.training, epochs=epochs))
    if options.fine_tune:
        network = EncoderNetwork.load(ali / "final.npz")
        network = replace(network, tdnn=replace(network.tdnn, log_priors=targets.log_priors))
    else:
        sample = np.concatenate(
            [features.rows(key)[::4] for key in keys[:: len(keys) // _SAMPLE_UTTERANCES + 1]]
        )
        network = EncoderNetwork.initial(
            features.encoder, sample, options.width, options.dilations, targets.log_priors, rng
        )

    dev_examples = labelled(
        dev, partial(dev_features.frames, network), alignments_of(ali, dev), targets.states
    )
    with scratch_folder(exp) as scratch:
        write_arrays(scratch / CRITERION, targets.criterion.to_arrays())
        network.save(scratch / FIRST_NETWORK)
        speech = _training_set(train, lang, ali, scratch, options)._replace(keys=keys)
        job = TrainingJob(_train_pretrained, (lang.path, ali, scratch, options))
        NetworkTraining(train, scratch, jobs).fit_tdnn(
            network.tdnn, speech, dev_examples, options.training, rng, job
        )
        write_lines(exp / HELD_OUT, sorted(held_out))
        write_hmms(targets.transitions, lang, exp)
        replace(network, tdnn=replace(network.tdnn, phases=options.phases)).save(exp / "final.npz")
