"""Stage 5: training the attribute detectors on aligned phones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Array, Ints, ranges
from phonerec.base.errors import at
from phonerec.base.option import group, option
from phonerec.base.progress import log, track
from phonerec.detectors.bank import DetectorBank, segments_for_detectors
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.lang_dir import Lang
from phonerec.models.transitions import monophone_transitions
from phonerec.runtime.jobs import Jobs, Shard, summed
from phonerec.runtime.records import Checkpoint, scratch_folder
from phonerec.search.segments import best_states, transition_ids
from phonerec.training import gmm
from phonerec.training.gmm import GmmOptions
from phonerec.workdir.acoustic import check_phones, keep_phones
from phonerec.workdir.alignments import Alignments
from phonerec.workdir.features import Features, InputOptions


@dataclass(frozen=True)
class DetectorOptions:
    states: int = option(3, "of each target and anti HMM", least=1, most=10)
    gaussians: int = option(32, "most for each state; their number doubles up to this", least=1)
    iterations: int = option(3, "Viterbi re-estimations at each size", least=1)
    seed: int = option(0, "for the directions of splits", least=0)
    gmm: GmmOptions = group(GmmOptions())
    inputs: InputOptions = group(InputOptions())


def membership(lang: Lang, names: Sequence[str]) -> Array:
    """Booleans, phone ids x the named attributes."""
    if missing := [name for name in names if name not in lang.attributes.names]:
        raise at(lang.path / "attributes.txt", None, f"lacks '{missing[0]}'. Train the detectors again.")
    return lang.attributes._replace(names=tuple(names)).membership(lang.phones.names)


def _accumulate(
    shard: Shard, lang: Path, ali: Path, current: Path, flat: bool, inputs: InputOptions
) -> Arrays:
    bank = DetectorBank.load(current)
    hmms, has_attribute = bank.transitions.hmms, membership(Lang(lang), bank.names)
    features = shard.keep(inputs, lambda: Features(shard.data, inputs))
    alignments = shard.keep(ali, lambda: Alignments(ali))
    sums, counts, log_likelihood = gmm.empty_sums(bank.gmms), np.zeros(len(bank.transitions)), 0.0
    for key in shard:
        if key not in alignments.index:
            continue
        frames = features(key)
        segments = segments_for_detectors(alignments.segments(key, len(frames)), has_attribute)
        lengths = segments.end - segments.start
        rows = ranges(segments.start, lengths)
        states: Ints
        if flat:
            part = (
                (rows - np.repeat(segments.start, lengths)) * bank.num_states // np.repeat(lengths, lengths)
            )
            states = np.repeat(hmms.first[segments.symbol], lengths) + part
        else:
            _, states = best_states(hmms, bank.gmms.score(frames), segments)
        log_likelihood += gmm.accumulate(bank.gmms, frames, rows, hmms.pdf[states], np.ones(len(rows)), sums)
        counts += np.bincount(transition_ids(hmms, states, lengths), minlength=len(counts))
    return {"sums": sums, "counts": counts, "log_likelihood": np.array(log_likelihood)}


def _flat_bank(data: DataDir, lang: Lang, ali: Path, options: DetectorOptions) -> DetectorBank:
    """A detector for each attribute that some training phones have and others lack."""
    alignments, counts = Alignments(ali), np.zeros(len(lang.phones.names))
    if not (keys := [key for key in data.ids if key in alignments.index]):
        raise at(alignments.index.path, None, f"has no utterance of {data.path}. Align that set.")
    for key in keys:
        counts += np.bincount(alignments.segments(key).symbol, minlength=len(counts))
    shares = counts @ membership(lang, lang.attributes.names) / counts.sum()
    usable = (shares > 0) & (shares < 1)
    if unusable := np.array(lang.attributes.names)[~usable].tolist():
        log.info(f"no detector for {', '.join(unusable)}: no training phone has it, or all have")
    if not (names := np.array(lang.attributes.names)[usable].tolist()):
        raise at(lang.path / "attributes.txt", None, "no attribute tells any phones apart. Mend the table.")
    transitions = monophone_transitions(2 * len(names), options.states)
    gmms = gmm.flat_gmms(transitions.num_pdfs, Features(data, options.inputs)(keys[0]).shape[1])
    return DetectorBank(names, transitions, gmms, shares[usable])


def train_detectors(
    data: DataDir, lang: Lang, ali: Path, exp: Path, options: DetectorOptions, jobs: Jobs
) -> None:
    """A target model learns from the phones that have its attribute, and its anti model from all others."""
    check_phones(ali, lang)
    bank = _flat_bank(data, lang, ali, options)
    doublings = range(math.ceil(math.log2(options.gaussians)) + 1)
    schedule = [
        min(2**doubling, options.gaussians) for doubling in doublings for _ in range(options.iterations)
    ]
    with scratch_folder(exp) as scratch:
        checkpoint, first = Checkpoint(scratch / "checkpoint.npz"), 0
        if state := checkpoint.load():
            first, bank = int(state["iteration"]), DetectorBank.from_arrays(state)
            log.info(f"resuming at iteration {first}")
        for iteration, size in track(list(enumerate([*schedule[1:], 0]))[first:], "training detectors"):
            checkpoint.save({"iteration": np.array(iteration), **bank.to_arrays()})
            bank.save(scratch / "current.npz")
            arguments = lang.path, ali, scratch / "current.npz", iteration == 0, options.inputs
            results = jobs.map("statistics", data, _accumulate, *arguments)
            sums, counts = summed(results, "sums"), summed(results, "counts")
            per_frame = summed(results, "log_likelihood") / counts.sum()
            line = f"{bank.gmms.num_gaussians} Gaussians, log-likelihood {per_frame:.3f} a frame"
            log.debug(f"iteration {iteration}: {line}")
            sizes = np.minimum(gmm.pdf_counts(bank.gmms, sums) // options.gmm.min_frames, size).astype(int)
            rng = np.random.default_rng([options.seed, iteration])
            gmms = gmm.split(gmm.update(bank.gmms, sums, options.gmm), sizes, rng)
            bank = replace(bank, gmms=gmms, transitions=bank.transitions.updated(counts))
        log.info(f"{len(bank.names)} detectors: {line}")
        keep_phones(exp, lang)
        options.inputs.save(exp)
        bank.save(exp / "final.npz")
