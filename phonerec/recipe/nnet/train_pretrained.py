"""Stage 15: a time-delay network on the frozen encoder's features, from any system's alignments."""

import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.base.errors import at
from phonerec.base.option import group, option, training_seed
from phonerec.io.atomic import write_lines
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, nest, read_arrays, unnest, write_arrays
from phonerec.lang.lang_dir import Lang
from phonerec.models.encoder_network import EncoderNetwork
from phonerec.models.tdnn import STRIDE, Head
from phonerec.recipe.nnet.train_tdnn import CRITERION, Targets, dev_sample, training_targets, write_hmms
from phonerec.recipe.nnet.training_jobs import NetworkTraining, TrainingJob, train_share
from phonerec.recognizer.narrow_parts import FILE as NARROW_FILE
from phonerec.recognizer.narrow_parts import STRESSES, NarrowParts
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.runtime.records import scratch_folder
from phonerec.training.augment import MaskOptions, stretched, with_silence
from phonerec.training.criterion import Criterion, of_heads
from phonerec.training.cuts import edited_labels
from phonerec.training.network import frame_error
from phonerec.training.tdnn import Draw, TdnnTrainingOptions, chunk_task
from phonerec.training.trainer import Task
from phonerec.workdir.alignments import alignments_of, phone_ngram
from phonerec.workdir.encoder_features import EncoderFeatures
from phonerec.workdir.frame_labels import NARROW, FrameLabels, has_narrow_labels
from phonerec.workdir.narrow_lang import NarrowLang
from phonerec.workdir.rated_speech import HELD_OUT, share_of_rated

FIRST_NETWORK = "first.npz"  # in scratch, for the normalisation of the inputs, which training leaves alone
_STRESS_WEIGHT = 0.5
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
    loud_pause: float = option(0.0, "nor from pauses within so many dB of the loudest speech", least=0)
    cut_share: float = option(
        0.35, "share of the draws that take a cut copy, if there is any", least=0, most=1
    )
    narrow_order: int = option(4, "order of the longer n-gram of narrow phones", least=2, most=10)
    rater_share: float = option(0.5, "share of the rated speakers that only the rater gets", least=0, below=1)
    seed: int = training_seed("for first weights, batches, masks and dropout")
    training: TdnnTrainingOptions = group(
        TdnnTrainingOptions(epochs=12, learning_rate=0.004, masks=MaskOptions(time_masks=0.5))
    )


def random_copies(train: DataDir, scratch: Path, labels: FrameLabels, cut_share: float = 0.0) -> Draw:
    """Draws an utterance or one of its copies, with `labels` fitted to it."""
    features, network = EncoderFeatures(train), EncoderNetwork.load(scratch / FIRST_NETWORK)
    cut_copies = features.cut_copies() if cut_share else 0

    def draw(key: str, rng: np.random.Generator) -> tuple[Floats, Ints]:
        is_cut = cut_copies and rng.random() < cut_share
        if is_cut and (cuts := features.cuts(network, key, int(rng.integers(cut_copies)) + 1)):
            return cuts[0], edited_labels(labels(key), cuts[1], labels.pauses)
        versions = features.versions(key)
        copy = versions[rng.integers(len(versions))]
        before, speech, after = features.lengths(key, copy)
        columns = zip(stretched(labels(key), speech).T, labels.pauses, strict=True)
        fitted = [with_silence(column, pause, before, after) for column, pause in columns]
        return features.frames(network, key, copy), np.column_stack(fitted)

    return draw


def _task(train: DataDir, lang: Lang, ali: Path, scratch: Path, options: PretrainedOptions) -> Task:
    """All aligned utterances, by the criteria and the first network that the step has left in `scratch`."""
    arrays = read_arrays(scratch / CRITERION)
    names = ["phones", NARROW] if has_narrow_labels(ali) else ["phones"]
    criteria = [Criterion.from_arrays(unnest(name, arrays), options.training.criterion) for name in names]
    criteria += [Criterion.of_frames(STRESSES, _STRESS_WEIGHT)] if has_narrow_labels(ali) else []
    labels = FrameLabels(
        train, lang, ali, criteria[0].states_a_phone, options.least_rating, options.loud_pause
    )
    keys = list(filter(alignments_of(ali, train).index.__contains__, train.ids))
    draw = random_copies(train, scratch, labels, options.cut_share)
    return chunk_task(keys, draw, partial(of_heads, criteria), options.training)


def _narrow_parts(train: DataDir, ali: Path, targets: Targets, heads: list[Head], order: int) -> NarrowParts:
    lang = NarrowLang(ali / NARROW)
    bigram, longer = (phone_ngram(train, lang, ali / NARROW, one) for one in (2, order))
    lines, log_probs = [line for _, line in lang.rules.lines], targets.transitions.model.log_probs
    return NarrowParts(lang.phones.names, lang.ipa, lines, heads[0], heads[1], log_probs, bigram, longer)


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
    all_targets, priors = {"phones": targets}, [targets.log_priors]
    if has_narrow_labels(ali):
        if options.fine_tune:
            raise at(ali, None, "has no network on the encoder to start from. Set --fine-tune to false.")
        narrow = training_targets(
            train, features.rows, Lang(ali / NARROW), ali / NARROW, options.training.criterion
        )
        all_targets[NARROW] = narrow
        priors += [narrow.log_priors, float32(np.full(STRESSES, -np.log(STRESSES)))]
    sizes = list(map(len, priors))
    if options.fine_tune:
        network = EncoderNetwork.load(ali / "final.npz")
        network = replace(network, tdnn=replace(network.tdnn, log_priors=targets.log_priors))
    else:
        sample = np.concatenate(
            [features.rows(key)[::4] for key in keys[:: len(keys) // _SAMPLE_UTTERANCES + 1]]
        )
        network = EncoderNetwork.initial(
            features.encoder, sample, options.width, options.dilations, np.concatenate(priors), rng
        )

    def dev_score(frames: Floats) -> Floats:
        return network.tdnn.scores(frames, network.tdnn.head.split(sizes)[:1])[0]

    dev_examples = dev_sample(dev, partial(dev_features.frames, network), ali, targets.states)
    with scratch_folder(exp) as scratch:
        criteria = (nest(name, one.criterion.to_arrays()) for name, one in all_targets.items())
        write_arrays(scratch / CRITERION, merged(list(criteria)))
        network.save(scratch / FIRST_NETWORK)
        task = _task(train, lang, ali, scratch, options)._replace(keys=keys)
        job = TrainingJob(_train_pretrained, (lang.path, ali, scratch, options))
        dev_error = partial(frame_error, dev_score, dev_examples)
        NetworkTraining(train, scratch, jobs, job).fit("network", network.tdnn, task, dev_error, rng)
        write_lines(exp / HELD_OUT, sorted(held_out))
        write_hmms(targets.transitions, lang, exp)
        head, *others = network.tdnn.head.split(sizes)
        (exp / NARROW_FILE).unlink(missing_ok=True)
        if others:
            _narrow_parts(train, ali, all_targets[NARROW], others, options.narrow_order).save(
                exp / NARROW_FILE
            )
        tdnn = replace(network.tdnn.with_head(head), phases=options.phases)
        replace(network, tdnn=tdnn, pads=features.pads).save(exp / "final.npz")
