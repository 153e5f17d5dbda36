"""Stage 6: triphones on LDA and MLLT features, with speaker-adaptive training."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.features.transforms import spliced
from phonerec.io.atomic import copy
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_binary import read_matrix, write_matrix
from phonerec.io.kaldi_model import write_model
from phonerec.io.npz import Arrays
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.align import align
from phonerec.recipe.gmm.adapt import FmllrOptions, estimate_transforms
from phonerec.recipe.gmm.tied_training import TiedOptions, Trainer, copy_system, describe
from phonerec.runtime.jobs import Jobs, Shard, summed
from phonerec.runtime.records import scratch_folder
from phonerec.training import gmm, transforms
from phonerec.workdir.acoustic import read_gmms, read_transitions
from phonerec.workdir.alignments import Alignments
from phonerec.workdir.features import InputOptions
from phonerec.workdir.model_features import FIRST_PASS_MODEL, PROJECTION, ModelFeatures, transforms_index

_MLLT_SWEEPS = 50
_MLLT_GROWTH = 0.25  # the model under MLLT grows to this share of the final one's size
_FIRST_PASS_ITERATIONS = 2


@dataclass(frozen=True)
class SatOptions:
    splice: int = option(5, "frames to each side that LDA sees", least=0, most=15)
    lda_dim: int = option(40, "features that LDA keeps", least=1, most=200)
    mllt_iterations: int = option(4, "estimates of MLLT, before the tree is grown", least=0)
    tied: TiedOptions = group(TiedOptions())
    fmllr: FmllrOptions = group(FmllrOptions())
    inputs: InputOptions = group(InputOptions(delta_order=0))


def _lda_stats(shard: Shard, folder: Path, reach: int) -> Arrays:
    alignments, features = Alignments(folder), ModelFeatures(folder, shard.data)
    width = spliced(features(shard.data.ids[0]), reach).shape[1]
    counts = np.zeros(alignments.transitions.num_pdfs)
    sums, scatter = np.zeros((len(counts), width)), np.zeros((width, width))
    for frames, ids in alignments.with_frames(shard, features):
        vectors, pdfs = spliced(frames.astype(np.float64), reach), alignments.transitions.pdf[ids]
        runs = np.flatnonzero(np.diff(pdfs, prepend=-1))
        np.add.at(counts, pdfs, 1)
        np.add.at(sums, pdfs[runs], np.add.reduceat(vectors, runs))
        scatter += vectors.T @ vectors
    return {"counts": counts, "sums": sums, "scatter": scatter}


def _mllt_stats(shard: Shard, folder: Path) -> Arrays:
    transitions, gmms = read_gmms(folder)
    sums, scatters = gmm.empty_sums(gmms), np.zeros((gmms.dim,) * 3)
    for frames, ids in Alignments(folder, transitions).with_frames(shard, ModelFeatures(folder, shard.data)):
        pdfs, weights = transitions.pdf[ids], np.ones(len(ids))
        gmm.accumulate(gmms, frames, np.arange(len(ids)), pdfs, weights, sums)
        scatters += transforms.weighted_scatters(
            frames, gmm.expected_parameters(gmms, frames, pdfs, weights)[1]
        )
    return {"sums": sums, "scatters": scatters}


def _project(trainer: Trainer, ali: Path, options: SatOptions, folder: Path) -> None:
    """LDA with the states of `ali` as classes, then MLLT under a small model of those states."""
    trainer.start(folder, ali, options.inputs)
    results = trainer.jobs.map("LDA statistics", trainer.data, _lda_stats, folder, options.splice)
    counts, sums, scatter = (summed(results, name) for name in ("counts", "sums", "scatter"))
    write_matrix(folder / PROJECTION, projection := transforms.lda(counts, sums, scatter, options.lda_dim))
    flat = gmm.flat_gmms(len(counts), len(projection))
    write_model(folder / "final.mdl", read_transitions(folder).model, flat.gaussians)
    trainer.reestimate(folder, [_MLLT_GROWTH / 4, _MLLT_GROWTH / 2, _MLLT_GROWTH, 0])
    for _ in range(1, options.mllt_iterations + 1):
        transitions, gmms = read_gmms(folder)
        results = trainer.jobs.map("MLLT statistics", trainer.data, _mllt_stats, folder)
        stats = transforms.mllt_stats(gmms, summed(results, "sums"), summed(results, "scatters"))
        rotation = transforms.best_transform(stats, np.eye(gmms.dim), _MLLT_SWEEPS)
        write_matrix(folder / PROJECTION, rotation @ read_matrix(folder / PROJECTION))
        write_model(folder / "final.mdl", transitions.model, transforms.rotated(gmms, rotation).gaussians)
        trainer.reestimate(folder, [0])


def train_sat(data: DataDir, lang: Lang, ali: Path, exp: Path, options: SatOptions, jobs: Jobs) -> None:
    trainer = Trainer(data, lang, options.tied, jobs)
    if not (adaptive := len(set(data.speakers.values())) > 1):
        log.info(
            f"{data.path.name} has one speaker, so fMLLR is passed over: {exp.name} has LDA and MLLT alone"
        )

    def train(number: int, folder: Path) -> None:
        if number:
            trainer.realign(folder)
        if adaptive:
            estimate_transforms(data, lang, folder, folder, options.fmllr, jobs)
        if not number:
            trainer.grow_tree(folder)
        trainer.iterate(folder, number)

    def fit_unadapted(folder: Path) -> None:
        transforms_index(folder, data).unlink()
        trainer.reestimate(folder, [0] * _FIRST_PASS_ITERATIONS)

    rounds = [
        partial(_project, trainer, ali, options),
        *(partial(train, n) for n in range(options.tied.rounds)),
    ]
    with scratch_folder(exp) as scratch:
        folders = trainer.run(f"training {exp.name}", [*rounds, *[fit_unadapted] * adaptive], scratch)
        copy_system(folders[len(rounds) - 1], exp, data)
        if adaptive:
            copy(folders[-1] / "final.mdl", exp / FIRST_PASS_MODEL)
        describe(exp)
        align(data, lang, exp, exp, options.tied.align, jobs)
