"""Stage 4: the split-temporal-context hybrid, in rounds of training and relabelling."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Ints, int32
from phonerec.base.option import group, option
from phonerec.features.context import Context, centred_context, split_context
from phonerec.io.ark import Scp, writing_ark
from phonerec.io.atomic import copy
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_model import write_model
from phonerec.io.npz import Arrays
from phonerec.lang.lang_dir import Lang
from phonerec.models.network import Network
from phonerec.models.stc import Stc, merger_inputs
from phonerec.models.transitions import Transitions
from phonerec.recipe.decoding.align import Aligner, AlignOptions, align, report_unaligned
from phonerec.runtime.jobs import Jobs, Shard, listed
from phonerec.runtime.records import Checkpoint, scratch_folder
from phonerec.search.segments import even_alignment
from phonerec.training.network import Examples, NetworkOptions, initial_network, log_priors, train_network
from phonerec.workdir.acoustic import AcousticModel, check_phones, keep_phones, read_transitions
from phonerec.workdir.features import Features, InputOptions


@dataclass(frozen=True)
class StcOptions:
    context: int = option(15, "frames to each side of the centre", least=1)
    coefficients: int = option(11, "DCT coefficients for each band of each half", least=1)
    rounds: int = option(2, "of training; the networks relabel the frames between rounds", least=1)
    first_labels: str = option(
        "gmm", "the GMM's own states, or its phones split evenly", choices=("gmm", "even")
    )
    relabel: str = option(
        "baum-welch", "the likeliest state, or the best path's", choices=("baum-welch", "viterbi")
    )
    seed: int = option(0, "for first weights, batches and dropout", least=0)
    lower: NetworkOptions = group(NetworkOptions(), "lower")
    merger: NetworkOptions = group(NetworkOptions(epochs=3), "merger")
    inputs: InputOptions = group(InputOptions("fbank", delta_order=0))
    align: AlignOptions = group(AlignOptions())


def _evened(transitions: Transitions, ids: Ints) -> Ints:
    segments = zip(*transitions.segments(ids), strict=True)
    parts = (
        even_alignment(transitions.hmms, np.array([phone]), end - start) for phone, start, end in segments
    )
    return np.concatenate([part for part in parts if part is not None])


def _label(shard: Shard, lang: Path, exp: Path, folder: Path, method: str, options: AlignOptions) -> Arrays:
    model, aligner = AcousticModel(exp, shard.data), Aligner(shard, lang, options)
    transitions = model.transitions
    failed = []
    with writing_ark(shard.ark(folder, "labels")) as ark:
        for key in shard:
            scores = model.scores(key, options.prior_weight)
            if method == "baum-welch":
                if posteriors := aligner.posteriors(key, transitions.hmms, scores):
                    ark.write(key, int32(posteriors.occupancy.argmax(axis=1)))
            elif (ids := aligner.viterbi(key, transitions.hmms, scores)) is not None:
                ark.write(key, transitions.pdf[_evened(transitions, ids) if method == "even" else ids])
            if key not in ark.index:
                failed.append(key)
    return {"failed": np.array(failed, str)}


@dataclass(frozen=True)
class _Round:
    """One round's labelled data: folders of labels.scp, for train and for dev."""

    number: int
    sets: list[tuple[DataDir, Path]]
    num_pdfs: int
    options: StcOptions
    scratch: Path

    def examples(self, lower: tuple[Network, Network] | None = None) -> list[Examples]:
        """With `lower`, the frames are those networks' outputs."""

        def examples_of(data: DataDir, folder: Path) -> Examples:
            labels, features = Scp(folder / "labels.scp"), Features(data, self.options.inputs)

            examples = Examples(list(labels), features, labels.__getitem__)
            return examples._replace(transform=partial(merger_inputs, *lower)) if lower else examples

        return [examples_of(data, folder) for data, folder in self.sets]

    def fit(
        self,
        part: str,
        context: Context,
        before: Stc | None,
        threads: int,
        lower: tuple[Network, Network] | None = None,
    ) -> Network:
        rng = np.random.default_rng([self.options.seed, self.number, *part.encode()])
        train, dev = self.examples(lower)
        options = self.options.merger if lower else self.options.lower
        start = (
            getattr(before, part) if before else initial_network(train, context, self.num_pdfs, options, rng)
        )
        store = Checkpoint(self.scratch / f"{part}.{self.number}.npz")
        return train_network(
            f"round {self.number}, {part} network", start, train, dev, options, rng, store, threads
        )[0]

    def train(self, before: Stc | None, jobs: Jobs) -> Stc:
        halves = zip(
            ("left", "right"), split_context(self.options.context, self.options.coefficients), strict=True
        )
        left, right = jobs.side_by_side(
            [partial(self.fit, part, context, before, max(jobs.cores // 2, 1)) for part, context in halves]
        )
        (merger,) = jobs.side_by_side(
            [partial(self.fit, "merger", centred_context(0, 1), before, jobs.cores, (left, right))]
        )
        return Stc(left, right, merger, log_priors(self.examples()[0], self.num_pdfs))


def _save(stc: Stc, transitions: Transitions, inputs: InputOptions, folder: Path) -> None:
    inputs.save(folder)
    write_model(folder / "final.mdl", transitions.model, None)
    stc.save(folder / "final.npz")


def train_stc(
    train: DataDir, dev: DataDir, lang: Lang, gmm: Path, exp: Path, options: StcOptions, jobs: Jobs
) -> None:
    """The HMMs, and the first labels, come from the GMM system in `gmm`."""
    check_phones(gmm, lang)
    transitions, stc = read_transitions(gmm), None
    with scratch_folder(exp) as scratch:
        sets = [(train, scratch / "train"), (dev, scratch / "dev")]
        for number in range(1, options.rounds + 1):
            labeller, method = (scratch, options.relabel) if stc else (gmm, options.first_labels)
            for data, folder in sets:
                title = f"labelling {data.path.name}"
                results = jobs.map(title, data, _label, lang.path, labeller, folder, method, options.align)
                jobs.join(folder, "labels")
                if len(failed := listed(results, "failed")) == len(data.ids):
                    report_unaligned(data, failed, exp)
            stc = _Round(number, sets, transitions.num_pdfs, options, scratch).train(stc, jobs)
            _save(stc, transitions, options.inputs, scratch if number < options.rounds else exp)
        keep_phones(exp, lang)
        copy(gmm / "tree", exp / "tree")
        align(train, lang, exp, exp, options.align, jobs)
        align(dev, lang, exp, exp / f"ali_{dev.path.name}", options.align, jobs)
