"""Stage 3: a context-independent GMM-HMM from a flat start."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Ints
from phonerec.base.option import group, option
from phonerec.base.progress import log, track
from phonerec.io.ark import Scp, writing_ark
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_model import Gaussians, read_model, write_model
from phonerec.io.kaldi_tree import write_tree
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.kernels.types import Hmms
from phonerec.lang.lang_dir import Lang
from phonerec.models.gmm import Gmms
from phonerec.models.transitions import Transitions, monophone_transitions
from phonerec.models.tree import monophone_tree
from phonerec.recipe.acoustic import keep_phones
from phonerec.recipe.align import Aligner, AlignOptions, align, report_unaligned
from phonerec.recipe.features import Features, InputOptions
from phonerec.recipe.jobs import Jobs, Shard, listed, summed
from phonerec.recipe.records import Checkpoint, scratch_folder
from phonerec.search.segments import even_alignment
from phonerec.training import gmm
from phonerec.training.gmm import GmmOptions

_LEAST_OCCUPANCY = 1e-3
EVEN, BAUM_WELCH, VITERBI, KEPT = "even split", "Baum-Welch", "Viterbi", "same alignment"
GIVEN = "another system's alignment"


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


def _flat_start(aligner: Aligner, data: DataDir, key: str, hmms: Hmms, num_frames: int) -> Ints | None:
    """Silence at both ends, if it fits. Variants take turns, so that the phones of each get some frames."""
    places, pause = aligner.lang.transcript(data, key), aligner.lang.pause
    turn = sum(key.encode())
    phones = [phone for index, place in enumerate(places) for phone in place[(turn + index) % len(place)]]
    padded = even_alignment(hmms, np.array([pause, *phones, pause]), num_frames)
    return even_alignment(hmms, np.array(phones or [pause]), num_frames) if padded is None else padded


def _accumulate(
    shard: Shard, lang: Path, scratch: Path, method: str, given: Path, options: MonoOptions
) -> Arrays:
    model, gaussians = read_model(scratch / "current.mdl")
    assert gaussians
    transitions, gmms = Transitions(model), Gmms(gaussians)
    hmms, aligner = transitions.hmms, Aligner(shard, lang, options.align)
    features = shard.keep(options.inputs, lambda: Features(shard.data, options.inputs))
    alignments = shard.ark(scratch, "ali")
    earlier: Mapping[str, Ints] = {}
    if method in (KEPT, GIVEN):
        earlier = Scp(alignments.with_suffix(".scp") if method == KEPT else given / "ali.scp")
    sums, counts = gmm.empty_sums(gmms), np.zeros(len(transitions))
    log_likelihood, failed = 0.0, []
    with writing_ark(alignments) as ark:
        for key in shard:
            frames = features(key)
            if method == BAUM_WELCH:
                if posteriors := aligner.posteriors(key, hmms, gmms.deferred(frames)):
                    rows, pdfs = np.nonzero(posteriors.occupancy > _LEAST_OCCUPANCY)
                    log_likelihood += gmm.accumulate(
                        gmms, frames, rows, pdfs, posteriors.occupancy[rows, pdfs], sums
                    )
                    counts[hmms.stay_id] += posteriors.stays
                    counts[hmms.leave_id] += posteriors.leaves
                else:
                    failed.append(key)
                continue
            if method == EVEN:
                ids = _flat_start(aligner, shard.data, key, hmms, len(frames))
            elif method == VITERBI:
                ids = aligner.viterbi(key, hmms, gmms.deferred(frames))
            else:
                ids = earlier.get(key)
            if ids is None:
                failed.append(key)
                continue
            ark.write(key, ids)
            log_likelihood += gmm.accumulate(
                gmms, frames, np.arange(len(ids)), transitions.pdf[ids], np.ones(len(ids)), sums
            )
            counts += np.bincount(ids, minlength=len(counts))
    return {
        "sums": sums,
        "counts": counts,
        "log_likelihood": np.array(log_likelihood),
        "failed": np.array(failed, str),
    }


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
        for iteration in track(range(first, options.iterations + 1), "training mono"):
            write_model(scratch / "current.mdl", transitions.model, gmms.gaussians)
            method = GIVEN if ali and 2 * iteration <= options.iterations else options.method(iteration)
            if iteration and method != KEPT:  # which would need the jobs' alignments too
                state = {"iteration": np.array(iteration), "log_probs": transitions.model.log_probs}
                checkpoint.save(state | nest("gmms", gmms.gaussians._asdict()))
            results = jobs.map(method, data, _accumulate, lang.path, scratch, method, ali or exp, options)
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
