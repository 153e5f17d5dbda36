"""Stage 4: the split-temporal-context hybrid, in rounds of training and relabelling."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Ints, int32
from phonerec.base.option import group, option, training_seed
from phonerec.features.context import Context, centred_context, split_context
from phonerec.io.ark import Scp, writing_ark
from phonerec.io.atomic import copy
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_model import write_model
from phonerec.io.npz import Arrays, read_arrays, write_arrays
from phonerec.lang.lang_dir import Lang
from phonerec.models.network import Network
from phonerec.models.products import training_product
from phonerec.models.stc import Stc, merger_inputs
from phonerec.models.transitions import Transitions
from phonerec.recipe.decoding.align import Aligner, AlignOptions, align, report_unaligned
from phonerec.recipe.nnet.training_jobs import NetworkTraining, TrainingJob, train_share
from phonerec.runtime.jobs import Jobs, Shard, listed
from phonerec.runtime.records import scratch_folder
from phonerec.training.from_alignments import with_even_states
from phonerec.training.network import (
    Examples,
    NetworkOptions,
    frame_error,
    frame_task,
    initial_network,
    log_priors,
)
from phonerec.workdir.acoustic import AcousticModel, check_phones, copy_phones, read_transitions
from phonerec.workdir.features import Features, InputOptions


@dataclass(frozen=True)
class StcOptions:
    context: int = option(15, "frames to each side of the centre", least=1)
    coefficients: int = option(11, "DCT coefficients for each band of each half", least=1)
    rounds: int = option(2, "rounds of training; the networks relabel the frames between them", least=1)
    first_labels: str = option(
        "gmm", "the GMM's own states, or its phones split evenly", choices=("gmm", "even")
    )
    relabel: str = option(
        "baum-welch", "the state of highest occupancy, or the best path's", choices=("baum-welch", "viterbi")
    )
    seed: int = training_seed("for first weights, batches and dropout")
    lower: NetworkOptions = group(NetworkOptions(), "lower")
    merger: NetworkOptions = group(NetworkOptions(epochs=3), "merger")
    inputs: InputOptions = group(InputOptions("fbank", delta_order=0))
    align: AlignOptions = group(AlignOptions())


def _label(shard: Shard, lang: Path, exp: Path, folder: Path, method: str, options: AlignOptions) -> Arrays:
    """Job: write each frame's pdf by the system `exp`, and return the utterances that cannot be aligned.

    `method` is a value of --first-labels or --relabel; "gmm" and "viterbi" both take the best path.
    """
    model = AcousticModel(exp, shard.data)
    aligner = Aligner(shard, lang, options)
    transitions = model.transitions

    def labels_of(key: str) -> Ints | None:
        scores = model.scores(key, options.prior_weight)
        if method == "baum-welch":
            posteriors = aligner.posteriors(key, transitions.hmms, scores)
            return int32(posteriors.occupancy.argmax(axis=1)) if posteriors else None
        alignment = aligner.viterbi(key, transitions.hmms, scores)
        if alignment is None:
            return None
        if method == "even":
            alignment = with_even_states(transitions, alignment)
        return transitions.pdf[alignment]

    failed = []
    with writing_ark(shard.ark(folder, "labels")) as ark:
        for key in shard:
            labels = labels_of(key)
            if labels is None:
                failed.append(key)
            else:
                ark.write(key, labels)
    return {"failed": np.array(failed, str)}


def _examples(data: DataDir, folder: Path, options: StcOptions, lower: Sequence[Network] = ()) -> Examples:
    """By `folder`'s labels.scp. With `lower`, the left and right networks, they are the merger's examples."""
    labels = Scp(folder / "labels.scp")
    examples = Examples(list(labels), Features(data, options.inputs), labels.__getitem__)
    if not lower:
        return examples
    product = training_product(options.lower.mixed_precision)
    return examples._replace(transform=partial(merger_inputs, lower[0], lower[1], product=product))


def _train_stc(shard: Shard, block: Path, labels: Path, lower: list[Path], options: StcOptions) -> Arrays:
    networks = [Network.from_arrays(read_arrays(path)) for path in lower]
    examples = _examples(shard.data, labels, options, networks)
    return train_share(shard, block, frame_task(examples, options.merger if lower else options.lower))


@dataclass(frozen=True)
class _Round:
    """One round of training the three networks on fixed labels."""

    number: int  # counted from 1
    sets: list[tuple[DataDir, Path]]  # train and dev, each with the folder of its labels.scp
    num_pdfs: int
    options: StcOptions
    scratch: Path
    jobs: Jobs

    def fit(
        self, part: str, context: Context, previous: Stc | None, threads: int, lower: Sequence[Network] = ()
    ) -> Network:
        """Train the network `part` (left, right or merger), which is the previous round's if there is one."""
        rng = np.random.default_rng([self.options.seed, self.number, *part.encode()])
        train, dev = (_examples(data, folder, self.options, lower) for data, folder in self.sets)
        options = self.options.merger if lower else self.options.lower
        if previous:
            network = getattr(previous, part)
        else:
            network = initial_network(train, context, self.num_pdfs, options, rng)
        lower_files = [self.scratch / f"lower{index}.{self.number}.npz" for index in range(len(lower))]
        for path, half in zip(lower_files, lower, strict=True):
            write_arrays(path, half.to_arrays())
        data, labels = self.sets[0]
        job = TrainingJob(_train_stc, (labels, lower_files, self.options))
        title, dev_error = f"round {self.number}, {part} network", partial(frame_error, network.score, dev)
        training = NetworkTraining(data, self.scratch, self.jobs, job)
        training.fit(title, network, frame_task(train, options), dev_error, rng, threads)
        return network

    def train(self, previous: Stc | None) -> Stc:
        """Train the left and right networks side by side, and then the merger on their outputs."""
        left_context, right_context = split_context(self.options.context, self.options.coefficients)
        threads = max(self.jobs.cores // 2, 1)
        fit_left = partial(self.fit, "left", left_context, previous, threads)
        fit_right = partial(self.fit, "right", right_context, previous, threads)
        left, right = self.jobs.side_by_side([fit_left, fit_right])

        one_frame = centred_context(0, 1)
        fit_merger = partial(self.fit, "merger", one_frame, previous, self.jobs.cores, (left, right))
        (merger,) = self.jobs.side_by_side([fit_merger])
        train = _examples(*self.sets[0], self.options)
        return Stc(left, right, merger, log_priors(train, self.num_pdfs))


def _save(stc: Stc, transitions: Transitions, inputs: InputOptions, folder: Path) -> None:
    inputs.save(folder)
    write_model(folder / "final.mdl", transitions.model, None)
    stc.save(folder / "final.npz")


def train_stc(
    train: DataDir, dev: DataDir, lang: Lang, gmm: Path, exp: Path, options: StcOptions, jobs: Jobs
) -> None:
    """Train the hybrid into `exp`, and align both sets. Its HMMs and first labels are the GMM system's."""
    check_phones(gmm, lang)
    transitions = read_transitions(gmm)

    def write_labels(data: DataDir, folder: Path, system: Path, method: str) -> None:
        title = f"labelling {data.path.name}"
        results = jobs.map(title, data, _label, lang.path, system, folder, method, options.align)
        jobs.join(folder, "labels")
        failed = listed(results, "failed")
        if len(failed) == len(data.ids):
            report_unaligned(data, failed, exp)

    with scratch_folder(exp) as scratch:
        sets = [(train, scratch / "train"), (dev, scratch / "dev")]
        stc = None
        for number in range(1, options.rounds + 1):
            for data, folder in sets:
                if number == 1:
                    write_labels(data, folder, gmm, options.first_labels)
                else:  # by the previous round's hybrid
                    write_labels(data, folder, scratch, options.relabel)
            stc = _Round(number, sets, transitions.num_pdfs, options, scratch, jobs).train(stc)
            _save(stc, transitions, options.inputs, scratch if number < options.rounds else exp)
        copy_phones(exp, lang)
        copy(gmm / "tree", exp / "tree")
        align(train, lang, exp, exp, options.align, jobs)
        align(dev, lang, exp, exp / f"ali_{dev.path.name}", options.align, jobs)
