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
from phonerec.recipe.nnet.phone_networks import labelled
from phonerec.recipe.nnet.train_tdnn import CRITERION, dev_sample, training_targets, write_hmms
from phonerec.recipe.nnet.training_jobs import NetworkTraining, TrainingJob, train_share
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import scratch_folder
from phonerec.training.augment import MaskOptions, stretched, with_silence
from phonerec.training.criterion import Criterion, ignoring
from phonerec.training.network import frame_error
from phonerec.training.rated_frames import well_rated_frames
from phonerec.training.tdnn import Draw, TdnnTrainingOptions, chunk_task
from phonerec.training.trainer import Task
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
    training: TdnnTrainingOptions = group(
        TdnnTrainingOptions(epochs=12, learning_rate=0.004, masks=MaskOptions(time_masks=0.5))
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


def random_copies(
    train: DataDir, lang: Lang, scratch: Path, labels: Callable[[str], Ints], states: int
) -> Draw:
    """Draws an utterance or one of its copies, with `labels` fitted to it. A phone has `states` states."""
    features, network = EncoderFeatures(train), EncoderNetwork.load(scratch / FIRST_NETWORK)
    silence = states * (lang.pause - 1) + np.arange(states)

    def draw(key: str, rng: np.random.Generator) -> tuple[Floats, Ints]:
        copy = int(rng.integers(features.copies + 1))
        before, speech, after = features.lengths(key, copy)
        fitted = with_silence(stretched(labels(key), speech), silence, before, after)
        return features.frames(network, key, copy), fitted

    return draw


def _task(train: DataDir, lang: Lang, ali: Path, scratch: Path, options: PretrainedOptions) -> Task:
    """All aligned utterances, by the criterion and the first network that the step has left in `scratch`."""
    criterion = Criterion.from_arrays(read_arrays(scratch / CRITERION), options.training.criterion)
    states = criterion.states_a_phone
    examples = labelled(train, EncoderFeatures(train).rows, alignments_of(ali, train), states)
    labels = _frame_labels(train, lang, ali, examples.labels, options.least_rating)
    draw = random_copies(train, lang, scratch, labels, states)
    return chunk_task(examples.keys, draw, criterion, options.training)


def _train_pretrained(
    shard: Shard, block: Path, lang: Path, ali: Path, scratch: Path, options: PretrainedOptions
) -> Arrays:
    return train_share(shard, block, _task(shard.data, Lang(lang), ali, scratch, options))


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

    dev_examples = dev_sample(dev, partial(dev_features.frames, network), ali, targets.states)
    with scratch_folder(exp) as scratch:
        write_arrays(scratch / CRITERION, targets.criterion.to_arrays())
        network.save(scratch / FIRST_NETWORK)
        task = _task(train, lang, ali, scratch, options)._replace(keys=keys)
        job = TrainingJob(_train_pretrained, (lang.path, ali, scratch, options))
        dev_error = partial(frame_error, network.score, dev_examples)
        NetworkTraining(train, scratch, jobs, job).fit("network", network.tdnn, task, dev_error, rng)
        write_lines(exp / HELD_OUT, sorted(held_out))
        write_hmms(targets.transitions, lang, exp)
        replace(network, tdnn=replace(network.tdnn, phases=options.phases)).save(exp / "final.npz")
