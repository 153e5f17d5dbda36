"""Stage 3: a context-independent GMM-HMM from a flat start."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.option import group, option, training_seed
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
from phonerec.recipe.decoding.misfits import MISFIT_HELP, MisfitOptions, find_misfits
from phonerec.recipe.gmm.mono_statistics import BAUM_WELCH, EVEN, GIVEN, KEPT, VITERBI, accumulate, gather
from phonerec.runtime.jobs import Jobs, listed, summed
from phonerec.runtime.records import Checkpoint, scratch_folder
from phonerec.training import gmm
from phonerec.training.gmm import GmmOptions
from phonerec.workdir.acoustic import copy_phones
from phonerec.workdir.features import Features, InputOptions


@dataclass(frozen=True)
class MonoOptions:
    states_per_phone: int = option(3, "left to right, without skips", least=1, most=10)
    total_gaussians: int = option(1500, "over all states, if the data suffice", least=1)
    power: float = option(0.25, "Gaussians are shared among states by occupancy ** this", least=0, most=1)
    iterations: int = option(40, "re-estimations; Gaussians are split in the first three quarters", least=1)
    baum_welch_iterations: int = option(
        6, "Baum-Welch iterations after the flat start; Viterbi training follows", least=0
    )
    realign_every: int = option(3, "iterations between Viterbi alignments, after the first ten", least=1)
    seed: int = training_seed("for the directions of splits")
    gmm: GmmOptions = group(GmmOptions())
    inputs: InputOptions = group(InputOptions())
    align: AlignOptions = group(AlignOptions())
    misfit_threshold: float = option(MisfitOptions.misfit_threshold, MISFIT_HELP, least=0)
    beam_share: float = option(0.5, "of --beam, for all alignments but the final one", above=0, most=1)

    def method(self, iteration: int) -> str:
        """How this iteration assigns frames to states. Iteration 0 is the flat start."""
        if iteration <= self.baum_welch_iterations:
            return BAUM_WELCH if iteration else EVEN
        since_first_viterbi = iteration - self.baum_welch_iterations - 1
        return VITERBI if iteration <= 10 or since_first_viterbi % self.realign_every == 0 else KEPT

    def gaussians_after(self, iteration: int, num_pdfs: int) -> int:
        """The number of Gaussians to mix up to after this iteration; 0 if it splits none."""
        last_split = self.iterations * 3 // 4
        if not 0 < iteration <= last_split:
            return 0
        return round(num_pdfs + (self.total_gaussians - num_pdfs) * iteration / last_split)


def _save_state(checkpoint: Checkpoint, iteration: int, transitions: Transitions, gmms: Gmms) -> None:
    state = {"iteration": np.array(iteration), "log_probs": transitions.model.log_probs}
    checkpoint.save(state | nest("gmms", gmms.gaussians._asdict()))


def _resumed(checkpoint: Checkpoint, transitions: Transitions, gmms: Gmms) -> tuple[int, Transitions, Gmms]:
    """The iteration to go on with and its model; without a checkpoint, 0 and the model given."""
    state = checkpoint.load()
    if not state:
        return 0, transitions, gmms
    iteration = int(state["iteration"])
    log.info(f"resuming at iteration {iteration}")
    transitions = Transitions(transitions.model._replace(log_probs=state["log_probs"]))
    return iteration, transitions, Gmms(Gaussians(**unnest("gmms", state)))


def _next_gmms(gmms: Gmms, sums: Floats, iteration: int, options: MonoOptions) -> Gmms:
    """The M-step, and then the splits that are due after this iteration."""
    occupancies = gmm.pdf_counts(gmms, sums)
    gmms = gmm.update(gmms, sums, options.gmm)
    if total := options.gaussians_after(iteration, gmms.num_pdfs):
        sizes = gmm.share_gaussians(occupancies, total, options.power, options.gmm.min_frames)
        gmms = gmm.split(gmms, sizes, np.random.default_rng([options.seed, iteration]))
    return gmms


def train_mono(
    data: DataDir,
    lang: Lang,
    exp: Path,
    options: MonoOptions,
    jobs: Jobs,
    ali: Path | None = None,
    is_first: bool = True,
) -> None:
    """Train into `exp`, and align `data` there.

    With `ali`, a system of the same HMMs, the first half of the iterations keep its alignment.
    The system that `is_first` on this speech trains on all of it, and then finds the misfits.
    """
    transitions = monophone_transitions(len(lang.phones.names) - 1, options.states_per_phone)
    dim = Features(data, options.inputs)(data.ids[0]).shape[1]
    gmms = gmm.flat_gmms(transitions.num_pdfs, dim)
    realign_options = replace(options.align, beam=options.beam_share * options.align.beam)
    with scratch_folder(exp) as scratch:
        checkpoint = Checkpoint(scratch / "checkpoint.npz")
        first, transitions, gmms = _resumed(checkpoint, transitions, gmms)
        jobs.map("gathering frames", data, gather, scratch, options.inputs)
        for iteration in track(range(first, options.iterations + 1), "training mono"):
            write_model(scratch / "final.mdl", transitions.model, gmms.gaussians)
            method = GIVEN if ali and 2 * iteration <= options.iterations else options.method(iteration)
            if iteration and method != KEPT:  # to resume at KEPT would need the jobs' alignments too
                _save_state(checkpoint, iteration, transitions, gmms)

            arguments = lang.path, scratch, method, ali or exp, realign_options, is_first
            results = jobs.map(method, data, accumulate, *arguments)
            failed = listed(results, "failed")
            if len(failed) == len(data.ids):
                report_unaligned(data, failed, exp)  # raises
            transition_counts = summed(results, "counts")
            per_frame = summed(results, "log_likelihood") / transition_counts.sum()
            summary = f"{gmms.num_gaussians} Gaussians, log-likelihood {per_frame:.3f} a frame"
            log.debug(f"iteration {iteration} ({method}): {summary}, {len(failed)} unaligned")

            gmms = _next_gmms(gmms, summed(results, "sums"), iteration, options)
            transitions = transitions.updated(transition_counts)
        log.info(f"{exp.name}: {summary}")
        copy_phones(exp, lang)
        options.inputs.save(exp)
        write_tree(exp / "tree", monophone_tree(transitions.hmms))
        write_model(exp / "final.mdl", transitions.model, gmms.gaussians)
        if is_first:
            find_misfits(data, lang, exp, MisfitOptions(options.misfit_threshold, options.align), jobs)
        align(data, lang, exp, exp, options.align, jobs)
