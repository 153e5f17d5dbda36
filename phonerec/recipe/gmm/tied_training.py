"""Viterbi training of tied-state triphones, shared by `tri` and `tri_sat`.

Training goes in rounds. Each has a folder that is a whole system with its alignments, starts as a copy of
the one before, and is changed in place by the functions here. A killed run takes up its last round again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from phonerec.base.arrays import float64
from phonerec.base.errors import at
from phonerec.base.option import group, option, training_seed
from phonerec.base.progress import log, stop_if_asked, track
from phonerec.io.ark import Scp, read_ark, writing_ark
from phonerec.io.atomic import copy
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_model import Gaussians, write_model
from phonerec.io.kaldi_tree import read_tree, write_tree
from phonerec.io.npz import Arrays, read_arrays, write_arrays
from phonerec.lang.lang_dir import Lang
from phonerec.models.gmm import Gmms
from phonerec.models.tying import converted, shared_tying
from phonerec.recipe.decoding.align import AlignOptions, write_alignments
from phonerec.runtime.jobs import Jobs, Shard, summed
from phonerec.runtime.records import Checkpoint
from phonerec.training import gmm
from phonerec.training.gmm import GmmOptions
from phonerec.training.tree import (
    TreeOptions,
    TreeStats,
    accumulate_tree_stats,
    build_tree,
    make_questions,
    sum_tree_stats,
)
from phonerec.workdir.acoustic import check_phones, read_gmms, read_transitions
from phonerec.workdir.alignments import Alignments
from phonerec.workdir.features import InputOptions
from phonerec.workdir.model_features import (
    PROJECTION,
    ModelFeatures,
    start_features,
    transforms_index,
    write_transforms,
)

_BATCH = 32  # utterances
_CURRENT = "gaussians.npz"  # between iterations, since a final.mdl takes long to parse


@dataclass(frozen=True)
class TiedOptions:
    tree: TreeOptions = group(TreeOptions())
    total_gaussians: int = option(10000, "over all tied states, if the data suffice", least=1)
    power: float = option(0.25, "Gaussians are shared among states by occupancy ** this", least=0, most=1)
    rounds: int = option(3, "rounds of training, with realignment between them", least=1)
    iterations: int = option(
        5, "re-estimations a round; Gaussians are split in the first two thirds of all", least=2
    )
    seed: int = training_seed("for the directions of splits")
    gmm: GmmOptions = group(GmmOptions(variance_prior=50.0))
    align: AlignOptions = group(AlignOptions())


def _tree_stats(shard: Shard, folder: Path) -> Arrays:
    alignments = Alignments(folder)
    utterances = alignments.with_frames(shard, ModelFeatures(folder, shard.data))
    stats = accumulate_tree_stats(alignments.transitions, utterances)
    return stats._asdict() if stats else {}


def _convert(shard: Shard, folder: Path) -> Arrays:
    """Convert the alignments from the folder's model to its new tree."""
    alignments = Alignments(folder)
    old = alignments.transitions
    tying = shared_tying(read_tree(folder / "tree"), old.num_states)
    hmms = tying.hmms(old.with_triples(tying.triples()))
    with writing_ark(shard.ark(folder, "ali")) as ark:
        for key in shard:
            if key in alignments.index:
                ark.write(key, converted(alignments.ids(key), old, tying, hmms))
    return {}


def _gather(shard: Shard, folder: Path) -> Arrays:
    """Write the model's input features and their pdfs in batches, which cost an iteration little Python.

    A batch is sorted by pdf, the order in which the E-step reads it. Returns the transition counts.
    """
    alignments = Alignments(folder)
    utterances = alignments.with_frames(shard, ModelFeatures(folder, shard.data))
    counts = np.zeros(len(alignments.transitions))
    with writing_ark(shard.ark(folder.parent, "batches")) as ark:
        while batch := list(islice(utterances, _BATCH)):
            frames, ids = map(np.concatenate, zip(*batch, strict=True))
            pdfs = alignments.transitions.pdf[ids]
            order = np.argsort(pdfs, kind="stable")
            for entry in frames[order], pdfs[order]:
                ark.write(str(len(ark.index)), entry)
            counts += np.bincount(ids, minlength=len(counts))
    return {"counts": counts}


def _statistics(shard: Shard, scratch: Path) -> Arrays:
    """The Gaussians' statistics over the batches that `_gather` wrote."""
    gmms = Gmms(Gaussians(**read_arrays(scratch / _CURRENT)))
    sums = gmm.empty_sums(gmms)
    log_likelihood = 0.0
    entries = read_ark(shard.ark(scratch, "batches"))
    for (_, frames), (_, pdfs) in zip(entries, entries, strict=True):
        log_likelihood += gmm.accumulate_by_pdf(
            gmms, frames, np.arange(len(pdfs)), pdfs, np.ones(len(pdfs)), sums
        )
        stop_if_asked()
    return {"sums": sums, "log_likelihood": np.array(log_likelihood)}


def copy_system(source: Path, target: Path, data: DataDir) -> None:
    """Copy the model, its tree and projection, and the transforms of `data`, but no alignments."""
    start_features(target, InputOptions.load(source))
    for name in "final.mdl", "phones.txt", "tree", PROJECTION:
        if (source / name).exists():
            copy(source / name, target / name)
    index = transforms_index(source, data)
    if index.exists():
        write_transforms(target, data, Scp(index))


def log_model_size(exp: Path) -> None:
    _, gmms = read_gmms(exp)
    log.info(f"{exp.name}: {gmms.num_pdfs} tied states, {gmms.num_gaussians} Gaussians")


@dataclass(frozen=True)
class Trainer:
    """The steps that a round is made of. Each changes the round's `folder` in place."""

    data: DataDir
    lang: Lang
    options: TiedOptions
    jobs: Jobs

    def start(self, folder: Path, ali: Path, inputs: InputOptions) -> None:
        """Begin with the alignments of any other system in `ali`, and the features that `inputs` names."""
        check_phones(ali, self.lang)
        if not any(key in self.data.speakers for key in Alignments(ali).index):
            raise at(ali / "ali.scp", None, f"has no utterance of {self.data.path}. Align that folder first.")
        start_features(folder, inputs)
        for name in "final.mdl", "phones.txt", "ali.scp":
            copy(ali / name, folder / name)

    def _inherit(self, folder: Path, previous: Path) -> None:
        copy_system(previous, folder, self.data)
        copy(previous / "ali.scp", folder / "ali.scp")

    def realign(self, folder: Path) -> None:
        write_alignments(self.data, self.lang, folder, folder, self.options.align, self.jobs)

    def grow_tree(self, folder: Path) -> None:
        """Build a new tree, convert the alignments to it, and start each leaf with a flat Gaussian."""
        results = self.jobs.map("tree statistics", self.data, _tree_stats, folder)
        stats = sum_tree_stats([TreeStats(**result) for result in results if result])
        phones = self.lang.phones
        old = read_transitions(folder)
        membership = self.lang.attributes.membership(phones.names)
        questions = make_questions(stats, membership, self.lang.pause, self.options.tree)
        tree = build_tree(stats, questions, old.num_states, phones.silences, self.options.tree)
        write_tree(folder / "tree", tree)

        self.jobs.map("converting alignments", self.data, _convert, folder)
        self.jobs.join(folder, "ali")

        new = old.with_triples(shared_tying(tree, old.num_states).triples())
        dim = stats.sums.shape[1] // 2  # a row is [1, x, x^2]
        write_model(folder / "final.mdl", new.model, gmm.flat_gmms(new.num_pdfs, dim).gaussians)
        log.debug(
            f"{len(stats.contexts)} states in context, {len(questions)} questions, {new.num_pdfs} leaves"
        )

    def reestimate(self, folder: Path, growths: Sequence[float], first_iteration: int = 0) -> None:
        """Run an EM iteration on the folder's alignments for each of `growths`, and mix up after it.

        A growth runs from 0, which splits no Gaussians, to 1, where the model has its full size.
        The iterations' numbers seed the splits.
        """
        options = self.options
        transition_counts = summed(self.jobs.map("gathering frames", self.data, _gather, folder), "counts")
        transitions, gmms = read_gmms(folder)
        occupancies = float64(np.bincount(transitions.pdf, transition_counts, gmms.num_pdfs))
        full_sizes = gmm.share_gaussians(
            occupancies, options.total_gaussians, options.power, options.gmm.min_frames
        )
        for iteration, growth in enumerate(growths, first_iteration):
            write_arrays(folder.parent / _CURRENT, gmms.gaussians._asdict())
            results = self.jobs.map("statistics", self.data, _statistics, folder.parent)
            sums = summed(results, "sums")
            per_frame = summed(results, "log_likelihood") / transition_counts.sum()
            log.debug(
                f"{folder.name}: {gmms.num_gaussians} Gaussians, log-likelihood {per_frame:.3f} a frame"
            )
            gmms = gmm.update(gmms, sums, options.gmm)
            if growth:
                gmms = gmm.mix_up(gmms, full_sizes, growth, np.random.default_rng([options.seed, iteration]))
        write_model(folder / "final.mdl", transitions.updated(transition_counts).model, gmms.gaussians)

    def iterate(self, folder: Path, round_: int) -> None:
        """Run the iterations of a round (from 0). The model grows over the first two thirds of training."""
        per_round = self.options.iterations
        last_split = self.options.rounds * per_round * 2 // 3
        first = round_ * per_round + 1
        growths = [
            iteration / last_split if iteration <= last_split else 0.0
            for iteration in range(first, first + per_round)
        ]
        self.reestimate(folder, growths, first)

    def run(self, title: str, rounds: Sequence[Callable[[Path], None]], scratch: Path) -> list[Path]:
        """Call each round that is not yet done with its folder in `scratch`. Returns all those folders."""
        checkpoint = Checkpoint(scratch / "checkpoint.npz")
        state = checkpoint.load() or {}
        done = int(state.get("rounds", 0))
        if done:
            log.info(f"resuming after round {done}")
        folders = [scratch / f"round.{number + 1}" for number in range(len(rounds))]
        for number in track(range(done, len(rounds)), title):
            if number > 0:
                self._inherit(folders[number], folders[number - 1])
            rounds[number](folders[number])
            checkpoint.save({"rounds": np.array(number + 1)})
        return folders
