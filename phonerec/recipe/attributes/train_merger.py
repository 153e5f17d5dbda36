"""Stage 5: training the merger on the detectors' scores."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.base.option import group, option, training_seed
from phonerec.detectors.merger import FEATURES, INPUTS, Merger, compress
from phonerec.features.context import centred_context
from phonerec.io.ark import Scp
from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.records import Checkpoint, scratch_folder
from phonerec.search.graph import max_states
from phonerec.training.network import Examples, NetworkOptions, initial_network, log_priors, train_network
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


def _examples(
    data: DataDir, ali: Path, detectors: Path, class_of_id: Ints, options: MergerOptions
) -> Examples:
    """The aligned utterances' inputs and frame labels. `class_of_id` has the class of each transition-id."""
    alignments = Alignments(ali)
    inputs = merger_inputs(detectors, data, options.inputs)

    def frames(key: str) -> Floats:
        matrix = inputs(key)
        alignments.ids(key, len(matrix))  # raises if the alignment has another length
        return matrix

    def labels(key: str) -> Ints:
        return class_of_id[alignments.ids(key)]

    return Examples(list(alignments.index), frames, labels, partial(compress, knee=options.knee))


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
    transitions = Alignments(ali).transitions
    states = max_states(transitions.hmms) if options.targets == "states" else 1
    class_of_id = transitions.monophone_states(states)
    num_classes = (len(lang.phones.names) - 1) * states

    def fit(checkpoint: Checkpoint) -> Merger:
        rng = np.random.default_rng(options.seed)
        training = _examples(train, ali, detectors, class_of_id, options)
        held_out = _examples(dev, ali / f"ali_{dev.path.name}", detectors, class_of_id, options)
        context = centred_context(options.context, options.coefficients)
        start = initial_network(training, context, num_classes, options.network, rng)
        network, _ = train_network(
            f"merger of {exp.name}", start, training, held_out, options.network, rng, checkpoint, jobs.cores
        )
        return Merger(network, options.inputs, options.knee, states, log_priors(training, num_classes))

    with scratch_folder(exp) as scratch:
        # As a task, so that BLAS has one thread.
        (merger,) = jobs.side_by_side([lambda: fit(Checkpoint(scratch / "checkpoint.npz"))])
        copy_phones(exp, lang)
        merger.save(exp / "final.npz")
