"""Stage 6: triphones on LDA and MLLT features, with speaker-adaptive training."""

from collections.abc import Callable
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
from phonerec.recipe.gmm.tied_training import TiedOptions, Trainer, copy_system, log_model_size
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
    splice: int = option(5, "frames spliced on each side before LDA", least=0, most=15)
    lda_dim: int = option(40, "dimensions that LDA keeps", least=1, most=200)
    mllt_iterations: int = option(4, "estimates of MLLT, before the tree is grown", least=0)
    tied: TiedOptions = group(TiedOptions())
    fmllr: FmllrOptions = group(FmllrOptions())
    inputs: InputOptions = group(InputOptions(delta_order=0))


def _lda_stats(shard: Shard, folder: Path, splice: int) -> Arrays:
    alignments = Alignments(folder)
    transitions = alignments.transitions
    features = ModelFeatures(folder, shard.data)
    spliced_dim = spliced(features(shard.data.ids[0]), splice).shape[1]
    utterances = (
        (spliced(frames.astype(np.float64), splice), transitions.pdf[ids])
        for frames, ids in alignments.with_frames(shard, features)
    )
    counts, sums, scatter = transforms.accumulate_lda(utterances, transitions.num_pdfs, spliced_dim)
    return {"counts": counts, "sums": sums, "scatter": scatter}


def _mllt_stats(shard: Shard, folder: Path) -> Arrays:
    transitions, gmms = read_gmms(folder)
    aligned = Alignments(folder, transitions).with_frames(shard, ModelFeatures(folder, shard.data))
    utterances = ((frames, transitions.pdf[ids]) for frames, ids in aligned)
    sums, scatters = transforms.accumulate_mllt(gmms, utterances)
    return {"sums": sums, "scatters": scatters}


def _estimate_lda(trainer: Trainer, folder: Path, options: SatOptions) -> None:
    """Write the LDA projection, with the aligned pdfs as classes, and a flat model of its output."""
    results = trainer.jobs.map("LDA statistics", trainer.data, _lda_stats, folder, options.splice)
    counts, sums, scatter = (summed(results, name) for name in ("counts", "sums", "scatter"))
    projection = transforms.lda(counts, sums, scatter, options.lda_dim)
    write_matrix(folder / PROJECTION, projection)
    flat = gmm.flat_gmms(len(counts), len(projection))
    write_model(folder / "final.mdl", read_transitions(folder).model, flat.gaussians)


def _update_mllt(trainer: Trainer, folder: Path) -> None:
    """Estimate an MLLT transform, and apply it to the folder's projection and to its model's means."""
    transitions, gmms = read_gmms(folder)
    results = trainer.jobs.map("MLLT statistics", trainer.data, _mllt_stats, folder)
    stats = transforms.mllt_stats(gmms, summed(results, "sums"), summed(results, "scatters"))
    mllt = transforms.best_transform(stats, np.eye(gmms.dim), _MLLT_SWEEPS)
    write_matrix(folder / PROJECTION, mllt @ read_matrix(folder / PROJECTION))
    write_model(folder / "final.mdl", transitions.model, transforms.rotated(gmms, mllt).gaussians)


def _lda_mllt_round(trainer: Trainer, ali: Path, options: SatOptions, folder: Path) -> None:
    """LDA with the states of `ali` as classes, then MLLT under a small model of those states."""
    trainer.start(folder, ali, options.inputs)
    _estimate_lda(trainer, folder, options)
    trainer.reestimate(folder, growths=[_MLLT_GROWTH / 4, _MLLT_GROWTH / 2, _MLLT_GROWTH, 0])
    for _ in range(options.mllt_iterations):
        _update_mllt(trainer, folder)
        trainer.reestimate(folder, growths=[0])


def train_sat(data: DataDir, lang: Lang, ali: Path, exp: Path, options: SatOptions, jobs: Jobs) -> None:
    """Train into `exp` from the alignments in `ali`, and align `data` there."""
    trainer = Trainer(data, lang, options.tied, jobs)
    is_adaptive = len(set(data.speakers.values())) > 1
    if not is_adaptive:
        log.info(f"{data.path.name} has one speaker, so fMLLR is skipped: {exp.name} has LDA and MLLT alone")

    def sat_round(number: int, folder: Path) -> None:
        if number > 0:
            trainer.realign(folder)
        if is_adaptive:
            estimate_transforms(data, lang, folder, folder, options.fmllr, jobs)
        if number == 0:
            trainer.grow_tree(folder)
        trainer.iterate(folder, number)

    def first_pass_round(folder: Path) -> None:
        """Refit the model to unadapted features, for speakers who have no transform yet."""
        transforms_index(folder, data).unlink()
        trainer.reestimate(folder, growths=[0] * _FIRST_PASS_ITERATIONS)

    rounds: list[Callable[[Path], None]] = [partial(_lda_mllt_round, trainer, ali, options)]
    rounds += [partial(sat_round, number) for number in range(options.tied.rounds)]
    last_sat_round = len(rounds) - 1
    if is_adaptive:
        rounds.append(first_pass_round)
    with scratch_folder(exp) as scratch:
        folders = trainer.run(f"training {exp.name}", rounds, scratch)
        copy_system(folders[last_sat_round], exp, data)
        if is_adaptive:
            copy(folders[-1] / "final.mdl", exp / FIRST_PASS_MODEL)
        log_model_size(exp)
        align(data, lang, exp, exp, options.tied.align, jobs)
