"""Stage 13: the time-delay network, from any system's alignments."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32
from phonerec.base.errors import at
from phonerec.base.option import group, option, training_seed
from phonerec.io.ark import Scp
from phonerec.io.data_dir import FEATURE_INDEXES, DataDir
from phonerec.io.kaldi_model import write_model
from phonerec.io.kaldi_tree import write_tree
from phonerec.io.npz import Arrays, read_arrays, write_arrays
from phonerec.lang.lang_dir import Lang
from phonerec.models.tdnn import STRIDE, Tdnn
from phonerec.models.transitions import Transitions, monophone_transitions
from phonerec.models.tree import monophone_tree
from phonerec.recipe.data.make_features import make_hires
from phonerec.recipe.nnet.phone_networks import labelled
from phonerec.recipe.nnet.training_jobs import NetworkTraining, TrainingJob, train_share
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import scratch_folder
from phonerec.training.augment import SpeedVersion, random_version
from phonerec.training.criterion import Criterion, CriterionOptions
from phonerec.training.from_alignments import estimate_bigram, estimate_self_loops
from phonerec.training.network import Examples, frame_error, log_priors
from phonerec.training.tdnn import TdnnTrainingOptions, chunk_task
from phonerec.training.trainer import Task
from phonerec.workdir.acoustic import check_phones, copy_phones
from phonerec.workdir.alignments import Alignments, alignments_of
from phonerec.workdir.features import Features, InputOptions
from phonerec.workdir.model_features import start_features

HIRES = InputOptions("hires", norm_vars=True, delta_order=0)
CRITERION = "criterion.npz"  # in scratch, so that no job need go through all the alignments again
_DEV_UTTERANCES = 60  # for the frame error that shows the progress


@dataclass(frozen=True)
class TdnnOptions:
    width: int = option(256, "channels of each layer", least=2)
    dilations: tuple[int, ...] = option(
        (1, 2, 2, 3, 3, 4), "one for each residual layer, in steps of three frames", least=1
    )
    phases: int = option(3, "frame offsets of those steps that decoding averages over", least=1, most=STRIDE)
    speeds: tuple[float, ...] = option((0.9, 1.0, 1.1), "speed perturbation factors", least=0.5, most=2)
    alone: float = option(
        0.3, "share of utterances that get per-utterance CMVN, not per-speaker", least=0, most=1
    )
    seed: int = training_seed("for first weights, batches, masks and dropout")
    training: TdnnTrainingOptions = group(TdnnTrainingOptions())


def _states_a_phone(alignments: Alignments, ali: Path) -> int:
    """The number of HMM states, which all phones must share."""
    sizes = set(alignments.transitions.num_states[1:].tolist())
    if len(sizes) > 1:
        raise at(
            ali / "final.mdl", None, "has phones with different numbers of states. Align with another system."
        )
    return sizes.pop()


def _transitions(train: Examples, alignments: Alignments, num_phones: int, states: int) -> Transitions:
    """Monophone HMMs with the self-loop probabilities of the alignments."""
    is_loop = alignments.transitions.is_loop
    utterances = ((train.labels(key), is_loop[alignments.ids(key)]) for key in train.keys)
    return estimate_self_loops(monophone_transitions(num_phones, states), utterances)


def _attribute_targets(lang: Lang, states: int, options: CriterionOptions) -> Floats:
    """The second task's targets, states x attributes; without any column if that task has no weight."""
    membership = lang.attributes.membership(lang.phones.names[1:])
    if not options.attribute_weight:
        membership = membership[:, :0]
    return float32(np.repeat(membership, states, axis=0))


def _speed_folder(data: DataDir, speed: float, scratch: Path) -> Path:
    """The folder that indexes the features of `data` at a speed."""
    return data.path if speed == 1 else scratch / f"speed{speed:g}"


def _task(train: DataDir, ali: Path, scratch: Path, options: TdnnOptions) -> Task:
    """From the criterion and the speed-perturbed features that the step has left in `scratch`."""
    criterion = Criterion.from_arrays(read_arrays(scratch / CRITERION), options.training.criterion)
    examples = labelled(train, Features(train, HIRES), alignments_of(ali, train), criterion.states_a_phone)
    versions = []
    for speed in options.speeds:
        folder = _speed_folder(train, speed, scratch)
        features, cmvn_stats = (Scp(folder / name) for name in FEATURE_INDEXES["hires"])
        versions.append(SpeedVersion(features, train.speakers, cmvn_stats))

    def draw(key: str, rng: np.random.Generator) -> tuple[Floats, Ints]:
        return random_version(versions, key, examples.labels(key), options.alone, rng)

    return chunk_task(examples.keys, draw, criterion, options.training)


def _train_tdnn(shard: Shard, block: Path, ali: Path, scratch: Path, options: TdnnOptions) -> Arrays:
    return train_share(shard, block, _task(shard.data, ali, scratch, options))


class Targets(NamedTuple):
    """What a hybrid takes from the alignments of its training set."""

    examples: Examples  # labelled by monophone states, whatever tied them in the alignments
    states: int  # of each phone
    log_priors: Floats
    transitions: Transitions
    criterion: Criterion


def training_targets(
    train: DataDir, features: Callable[[str], Floats], lang: Lang, ali: Path, options: CriterionOptions
) -> Targets:
    check_phones(ali, lang)
    num_phones = len(lang.phones.names[1:])
    alignments = alignments_of(ali, train)
    states = _states_a_phone(alignments, ali)
    examples = labelled(train, features, alignments, states)
    transitions = _transitions(examples, alignments, num_phones, states)
    bigram = estimate_bigram((alignments.segments(key).symbol for key in examples.keys), num_phones)
    attributes = _attribute_targets(lang, states, options)
    criterion = Criterion(np.exp(transitions.hmms.stay), bigram, attributes, options)
    return Targets(examples, states, log_priors(examples, states * num_phones), transitions, criterion)


def dev_sample(dev: DataDir, features: Callable[[str], Floats], ali: Path, states: int) -> Examples:
    """A few of dev's utterances. They only show the progress, since a hybrid keeps its last epoch."""
    examples = labelled(dev, features, alignments_of(ali, dev), states)
    return examples._replace(keys=examples.keys[:: len(examples.keys) // _DEV_UTTERANCES + 1])


def write_hmms(transitions: Transitions, lang: Lang, exp: Path) -> None:
    """All of a hybrid system but its network."""
    copy_phones(exp, lang)
    write_tree(exp / "tree", monophone_tree(transitions.hmms))
    write_model(exp / "final.mdl", transitions.model, None)


def train_tdnn(
    train: DataDir, dev: DataDir, lang: Lang, ali: Path, exp: Path, options: TdnnOptions, jobs: Jobs
) -> None:
    """Train the hybrid into `exp`. Its outputs are monophone states, whatever tied them in `ali`."""
    examples, states, priors, transitions, criterion = training_targets(
        train, Features(train, HIRES), lang, ali, options.training.criterion
    )
    dev_examples = dev_sample(dev, Features(dev, HIRES), ali, states)

    rng = np.random.default_rng(options.seed)
    bands = examples.frames(examples.keys[0]).shape[1]
    network = Tdnn.initial(
        bands, options.width, options.dilations, priors, criterion.attributes.shape[1], rng
    )
    with scratch_folder(exp) as scratch:
        for speed in options.speeds:
            if speed != 1:
                make_hires([train], jobs, _speed_folder(train, speed, scratch), speed)
        write_arrays(scratch / CRITERION, criterion.to_arrays())
        training = NetworkTraining(train, scratch, jobs, TrainingJob(_train_tdnn, (ali, scratch, options)))
        dev_error = partial(frame_error, network.score, dev_examples)
        training.fit("network", network, _task(train, ali, scratch, options), dev_error, rng)
        start_features(exp, HIRES)
        write_hmms(transitions, lang, exp)
        replace(network, phases=options.phases).save(exp / "final.npz")
