"""Stage 5: training the merger on the detectors' scores."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from phonerec.base.arrays import Floats, Ints
from phonerec.base.option import group, option, training_seed
from phonerec.detectors.merger import FEATURES, INPUTS, Merger, compress
from phonerec.features.context import centred_context
from phonerec.io.ark import Scp
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.nnet.training_jobs import NetworkTraining, TrainingJob, train_share
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import scratch_folder
from phonerec.search.graph import max_states
from phonerec.training.network import Examples, NetworkOptions, frame_task, log_priors
from phonerec.workdir.acoustic import check_phones, copy_phones, scores_dir
from phonerec.workdir.alignments import Alignments
from phonerec.workdir.features import Features, InputOptions


@dataclass(frozen=True)
class MergerOptions:
    inputs: str = option(
        "state_llr",
        "a log-likelihood ratio (LLR) per detector, one per state, or the detectors' own input",
        choices=INPUTS,
    )
    knee: float = option(2.0, "LLRs beyond about this are compressed; 0 leaves them", least=0)
    context: int = option(40, "frames to each side of the centre", least=0)
    coefficients: int = option(18, "DCT coefficients of each LLR over that window", least=1)
    targets: str = option("states", "what the merger tells apart", choices=("phones", "states"))
    seed: int = training_seed("for first weights, batches and dropout")
    network: NetworkOptions = group(NetworkOptions(hidden_units=(500, 500), dropout=0.25))


def merger_inputs(detectors: Path, data: DataDir, inputs: str) -> Callable[[str], Floats]:
    """A function from an utterance id to its frames x columns of the kind `inputs`."""
    if inputs == FEATURES:
        return Features(data, InputOptions.load(detectors))
    return Scp(scores_dir(detectors, data) / f"{inputs}.scp").__getitem__


def _states_a_phone(alignments: Alignments, options: MergerOptions) -> int:
    """The merger's classes for each phone."""
    return max_states(alignments.transitions.hmms) if options.targets == "states" else 1


def _examples(data: DataDir, alignments: Alignments, detectors: Path, options: MergerOptions) -> Examples:
    """The aligned utterances' inputs and frame labels."""
    class_of_id = alignments.transitions.monophone_states(_states_a_phone(alignments, options))
    inputs = merger_inputs(detectors, data, options.inputs)

    def frames(key: str) -> Floats:
        matrix = inputs(key)
        alignments.ids(key, len(matrix))  # raises if the alignment has another length
        return matrix

    def labels(key: str) -> Ints:
        return class_of_id[alignments.ids(key)]

    return Examples(list(alignments.index), frames, labels, partial(compress, knee=options.knee))


def _train_merger(shard: Shard, block: Path, ali: Path, detectors: Path, options: MergerOptions) -> Arrays:
    examples = _examples(shard.data, Alignments(ali), detectors, options)
    return train_share(shard, block, frame_task(examples, options.network))


def train_merger(
    train: DataDir,
    dev: DataDir,
    lang: Lang,
    ali: Path,
    detectors: Path,
    exp: Path,
    options: MergerOptions,
    jobs: Jobs,
) -> None:
    """Train the merger on frame cross-entropy, into exp/final.npz.

    `ali` holds the alignments of `train`, and in ali_<dev's name> those of `dev`.
    """
    check_phones(ali, lang)
    alignments = Alignments(ali)
    states = _states_a_phone(alignments, options)
    num_classes = (len(lang.phones.names) - 1) * states
    examples = _examples(train, alignments, detectors, options)
    held_out = _examples(dev, Alignments(ali / f"ali_{dev.path.name}"), detectors, options)
    title, context = f"merger of {exp.name}", centred_context(options.context, options.coefficients)
    with scratch_folder(exp) as scratch:
        training = NetworkTraining(
            train, scratch, jobs, TrainingJob(_train_merger, (ali, detectors, options))
        )
        network, _ = training.new_classifier(
            title, context, num_classes, examples, held_out, options.network, options.seed
        )
        copy_phones(exp, lang)
        priors = log_priors(examples, num_classes)
        Merger(network, options.inputs, options.knee, states, priors).save(exp / "final.npz")
