"""Stage 3: a context-independent GMM-HMM from a flat start."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.option import group, option
from phonerec.base.progress import log, track
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_model import Gaussians, write_model
from phonerec.io.kaldi_tree import write_tree
from phonerec.io.npz import nest, unnest
from phonerec.lang.lang_dir import Lang
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import Transitions, monophone_transitions
from phonerec.models.tree import monophone_tree
from phonerec.recipe.decoding.align import AlignOptions, align, report_unaligned
from phonerec.recipe.gmm.mono_statistics import BAUM_WELCH, EVEN, GIVEN, KEPT, VITERBI, accumulate, gather
from phonerec.runtime.jobs import Jobs, listed, summed
from phonerec.runtime.records import Checkpoint, scratch_folder
from phonerec.training import gmm
from phonerec.training.gmm import GmmOptions
from phonerec.workdir.acoustic import keep_phones
from phonerec.workdir.features import Features, InputOptions


@dataclass(frozen=True)
class MonoOptions:
    states_per_phone: int = option(3, "left to right, without skips", least=1, most=10)
    total_gaussians: int = option(1500, "over all states, if the data suffice", least=1)
    power: float = option(0.25, "a state's share of Gaussians goes with its frames ** this", least=0, most=1)
    iterations: int = option(40, "re-estimations; Gaussians are split in the first three quarters", least=1)
    baum_welch_iterations: int = option(
        10, "so many come first, after the flat start; Viterbi follows", least=0
    )
    realign_every: int = option(2, "iterations between Viterbi alignments, after the first ten", least=1)
    seed: int = option(0, "for the directions of splits", least=0)
    gmm: GmmOptions = group(GmmOptions())
    inputs: InputOptions = group(InputOptions())
    align: AlignOptions = group(AlignOptions())

    def method(self, iteration: int) -> str:
        if iteration <= self.baum_welch_iterations:
            return BAUM_WELCH if iteration else EVEN
        since = iteration - self.baum_welch_iterations - 1
        return VITERBI if iteration <= 10 or since % self.realign_every == 0 else KEPT

    def gaussians_after(self, iteration: int, num_pdfs: int) -> int:
        """0 where there is no split."""
        last = self.iterations * 3 // 4
        if not 0 < iteration <= last:
            return 0
        return round(num_pdfs + (self.total_gaussians - num_pdfs) * iteration / last)


def train_mono(
    data: DataDir, lang: Lang, exp: Path, options: MonoOptions, jobs: Jobs, ali: Path | None = None
) -> None:
    """With `ali`, a system of the same HMMs, the first half of the iterations keep its alignment."""
    transitions = monophone_transitions(len(lang.phones.names) - 1, options.states_per_phone)
    gmms = gmm.flat_gmms(transitions.num_pdfs, Features(data, options.inputs)(data.ids[0]).shape[1])
    with scratch_folder(exp) as scratch:
        checkpoint, first = Checkpoint(scratch / "checkpoint.npz"), 0
        if state := checkpoint.load():
            first, gmms = int(state["iteration"]), Gmms(Gaussians(**unnest("gmms", state)))
            transitions = Transitions(transitions.model._replace(log_probs=state["log_probs"]))
            log.info(f"resuming at iteration {first}")
        jobs.map("gathering frames", data, gather, scratch, options.inputs)
        for iteration in track(range(first, options.iterations + 1), "training mono"):
            write_model(scratch / "final.mdl", transitions.model, gmms.gaussians)
            method = GIVEN if ali and 2 * iteration <= options.iterations else options.method(iteration)
            if iteration and method != KEPT:  # which would need the jobs' alignments too
                state = {"iteration": np.array(iteration), "log_probs": transitions.model.log_probs}
                checkpoint.save(state | nest("gmms", gmms.gaussians._asdict()))
            results = jobs.map(
                method, data, accumulate, lang.path, scratch, method, ali or exp, options.align
            )
            sums, counts, failed = (
                summed(results, "sums"),
                summed(results, "counts"),
                listed(results, "failed"),
            )
            if len(failed) == len(data.ids):
                report_unaligned(data, failed, exp)
            per_frame = summed(results, "log_likelihood") / counts.sum()
            line = f"{gmms.num_gaussians} Gaussians, log-likelihood {per_frame:.3f} a frame"
            log.debug(f"iteration {iteration} ({method}): {line}, {len(failed)} unaligned")
            frames = gmm.pdf_counts(gmms, sums)
            gmms, transitions = gmm.update(gmms, sums, options.gmm), transitions.updated(counts)
            if total := options.gaussians_after(iteration, gmms.num_pdfs):
                sizes = gmm.share_gaussians(frames, total, options.power, options.gmm.min_frames)
                gmms = gmm.split(gmms, sizes, np.random.default_rng([options.seed, iteration]))
        log.info(f"{exp.name}: {line}")
        keep_phones(exp, lang)
        options.inputs.save(exp)
        write_tree(exp / "tree", monophone_tree(transitions.hmms))
        write_model(exp / "final.mdl", transitions.model, gmms.gaussians)
        align(data, lang, exp, exp, options.align, jobs)
