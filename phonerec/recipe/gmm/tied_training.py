"""What `tri` and `tri_sat` are trained with.

Training goes in rounds. Each has a folder that is a whole system with its alignments, starts as a copy of
the one before, and is changed in place by the functions here. A killed run takes up its last round again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.errors import at
from phonerec.base.option import group, option
from phonerec.base.progress import log, stop_if_asked, track
from phonerec.io.ark import Scp, read_ark, writing_ark
from phonerec.io.atomic import copy
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_model import Gaussians, write_model
from phonerec.io.kaldi_tree import read_tree, write_tree
from phonerec.io.npz import Arrays, read_arrays, write_arrays
from phonerec.lang.lang_dir import Lang
from phonerec.models.gmm import Gmms
from phonerec.models.tying import Tying, converted, frame_contexts
from phonerec.recipe.decoding.align import AlignOptions, write_alignments
from phonerec.runtime.jobs import Jobs, Shard, summed
from phonerec.runtime.records import Checkpoint
from phonerec.training import gmm
from phonerec.training.gmm import GmmOptions
from phonerec.training.tree import TreeOptions, TreeStats, build_tree, frame_sums, make_questions, pooled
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
_POOL_EVERY = 200
_CURRENT = "gaussians.npz"  # between iterations, since a final.mdl takes long to parse


@dataclass(frozen=True)
class TiedOptions:
    tree: TreeOptions = group(TreeOptions())
    total_gaussians: int = option(10000, "over all tied states, if the data suffice", least=1)
    power: float = option(0.25, "a state's share of Gaussians goes with its frames ** this", least=0, most=1)
    rounds: int = option(3, "of training; the frames are aligned anew between rounds", least=1)
    iterations: int = option(
        5, "re-estimations a round; Gaussians are split in the first two thirds of all", least=2
    )
    seed: int = option(0, "for the directions of splits", least=0)
    gmm: GmmOptions = group(GmmOptions(variance_prior=50.0))
    align: AlignOptions = group(AlignOptions())


def _tree_stats(shard: Shard, folder: Path) -> Arrays:
    alignments, parts = Alignments(folder), list[TreeStats]()
    for frames, ids in alignments.with_frames(shard, ModelFeatures(folder, shard.data)):
        contexts = *frame_contexts(alignments.transitions, ids), alignments.transitions.state[ids]
        parts.append(pooled(np.stack(contexts, axis=1), frame_sums(frames)))
        if len(parts) > _POOL_EVERY:
            parts = [_together(parts)]
    return _together(parts)._asdict() if parts else {}


def _together(parts: Sequence[TreeStats]) -> TreeStats:
    return pooled(*map(np.concatenate, zip(*parts, strict=True)))


def _convert(shard: Shard, folder: Path) -> Arrays:
    """From the folder's model to its new tree."""
    alignments = Alignments(folder)
    old = alignments.transitions
    tying = Tying(read_tree(folder / "tree"), old.num_states)
    hmms = tying.hmms(old.with_triples(tying.triples()))
    with writing_ark(shard.ark(folder, "ali")) as ark:
        for key in shard:
            if key in alignments.index:
                ark.write(key, converted(alignments.ids(key), old, tying, hmms))
    return {}


def _gather(shard: Shard, folder: Path) -> Arrays:
    """Finished features and their pdfs in long batches, which cost an iteration little Python.

    Each is sorted by pdf, so that a mixture is fetched from memory once. Returns each transition-id's count.
    """
    alignments = Alignments(folder)
    aligned, pdf_of = (
        alignments.with_frames(shard, ModelFeatures(folder, shard.data)),
        alignments.transitions.pdf,
    )
    counts = np.zeros(len(pdf_of))
    with writing_ark(shard.ark(folder.parent, "batches")) as ark:
        while batch := list(islice(aligned, _BATCH)):
            frames, ids = map(np.concatenate, zip(*batch, strict=True))
            order = np.argsort(pdf_of[ids], kind="stable")
            for part in frames[order], pdf_of[ids[order]]:
                ark.write(str(len(ark.index)), part)
            counts += np.bincount(ids, minlength=len(counts))
    return {"counts": counts}


def _statistics(shard: Shard, scratch: Path) -> Arrays:
    gmms = Gmms(Gaussians(**read_arrays(scratch / _CURRENT)))
    sums, log_likelihood, entries = gmm.empty_sums(gmms), 0.0, read_ark(shard.ark(scratch, "batches"))
    for (_, frames), (_, pdfs) in zip(entries, entries, strict=True):
        log_likelihood += gmm.accumulate(gmms, frames, np.arange(len(pdfs)), pdfs, np.ones(len(pdfs)), sums)
        stop_if_asked()
    return {"sums": sums, "log_likelihood": np.array(log_likelihood)}


def copy_system(source: Path, target: Path, data: DataDir) -> None:
    start_features(target, InputOptions.load(source))
    for name in "final.mdl", "phones.txt", "tree", PROJECTION:
        if (source / name).exists():
            copy(source / name, target / name)
    if (index := transforms_index(source, data)).exists():
        write_transforms(target, data, Scp(index))


def describe(exp: Path) -> None:
    _, gmms = read_gmms(exp)
    log.info(f"{exp.name}: {gmms.num_pdfs} tied states, {gmms.num_gaussians} Gaussians")


@dataclass(frozen=True)
class Trainer:
    data: DataDir
    lang: Lang
    options: TiedOptions
    jobs: Jobs

    def start(self, folder: Path, ali: Path, inputs: InputOptions) -> None:
        """From the alignments of any other system, with features of this one's own."""
        check_phones(ali, self.lang)
        if not any(key in self.data.speakers for key in Alignments(ali).index):
            raise at(ali / "ali.scp", None, f"has no utterance of {self.data.path}. Align that folder first.")
        start_features(folder, inputs)
        for name in "final.mdl", "phones.txt", "ali.scp":
            copy(ali / name, folder / name)

    def _inherit(self, folder: Path, before: Path) -> None:
        copy_system(before, folder, self.data)
        copy(before / "ali.scp", folder / "ali.scp")

    def realign(self, folder: Path) -> None:
        write_alignments(self.data, self.lang, folder, folder, self.options.align, self.jobs)

    def grow_tree(self, folder: Path) -> None:
        """A new tree, the same alignments in its terms, and a Gaussian for each leaf to count frames with."""
        results = self.jobs.map("tree statistics", self.data, _tree_stats, folder)
        stats = _together([TreeStats(**result) for result in results if result])
        phones, old = self.lang.phones, read_transitions(folder)
        membership = self.lang.attributes.membership(phones.names)
        questions = make_questions(stats, membership, self.lang.pause, self.options.tree)
        tree = build_tree(stats, questions, old.num_states, phones.silences, self.options.tree)
        write_tree(folder / "tree", tree)
        self.jobs.map("converting alignments", self.data, _convert, folder)
        self.jobs.join(folder, "ali")
        new = old.with_triples(Tying(tree, old.num_states).triples())
        flat = gmm.flat_gmms(new.num_pdfs, stats.sums.shape[1] // 2)
        write_model(folder / "final.mdl", new.model, flat.gaussians)
        log.debug(
            f"{len(stats.contexts)} states in context, {len(questions)} questions, {new.num_pdfs} leaves"
        )

    def _split(self, gmms: Gmms, frames: Floats, growth: float, step: int) -> Gmms:
        """`growth` runs from 0 to 1, where the model has its full size."""
        options = self.options
        sizes = gmm.share_gaussians(frames, options.total_gaussians, options.power, options.gmm.min_frames)
        rng = np.random.default_rng([options.seed, step])
        return gmm.split(gmms, np.rint(1 + (sizes - 1) * growth).astype(int), rng)

    def reestimate(self, folder: Path, growths: Sequence[float], first_step: int = 0) -> None:
        """An iteration on the folder's alignments for each of `growths`; 0 splits no Gaussians."""
        counts = summed(self.jobs.map("gathering frames", self.data, _gather, folder), "counts")
        transitions, gmms = read_gmms(folder)
        for step, growth in enumerate(growths, first_step):
            write_arrays(folder.parent / _CURRENT, gmms.gaussians._asdict())
            results = self.jobs.map("statistics", self.data, _statistics, folder.parent)
            sums, per_frame = summed(results, "sums"), summed(results, "log_likelihood") / counts.sum()
            log.debug(
                f"{folder.name}: {gmms.num_gaussians} Gaussians, log-likelihood {per_frame:.3f} a frame"
            )
            frames, gmms = gmm.pdf_counts(gmms, sums), gmm.update(gmms, sums, self.options.gmm)
            gmms = self._split(gmms, frames, growth, step) if growth else gmms
        write_model(folder / "final.mdl", transitions.updated(counts).model, gmms.gaussians)

    def iterate(self, folder: Path, round_: int) -> None:
        last_split = self.options.rounds * self.options.iterations * 2 // 3
        steps = range(round_ * self.options.iterations + 1, (round_ + 1) * self.options.iterations + 1)
        self.reestimate(folder, [step / last_split * (step <= last_split) for step in steps], steps[0])

    def run(self, title: str, rounds: Sequence[Callable[[Path], None]], scratch: Path) -> list[Path]:
        """Returns the rounds' folders."""
        checkpoint = Checkpoint(scratch / "checkpoint.npz")
        if done := int((checkpoint.load() or {}).get("rounds", 0)):
            log.info(f"resuming after round {done}")
        folders = [scratch / f"round.{number + 1}" for number in range(len(rounds))]
        for number in track(range(done, len(rounds)), title):
            if number:
                self._inherit(folders[number], folders[number - 1])
            rounds[number](folders[number])
            checkpoint.save({"rounds": np.array(number + 1)})
        return folders
