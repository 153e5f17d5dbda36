"""Stage 5: training the attribute detectors on aligned phones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Array
from phonerec.base.errors import at
from phonerec.base.option import group, option, training_seed
from phonerec.base.progress import log, track
from phonerec.detectors.bank import DetectorBank, segments_for_detectors
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.lang_dir import Lang
from phonerec.models.transitions import monophone_transitions
from phonerec.runtime.jobs import Jobs, Shard, summed
from phonerec.runtime.records import Checkpoint, scratch_folder
from phonerec.training import gmm
from phonerec.training.gmm import GmmOptions
from phonerec.training.isolated_units import SegmentStatistics, split_schedule, update_and_split
from phonerec.workdir.acoustic import check_phones, copy_phones
from phonerec.workdir.alignments import Alignments
from phonerec.workdir.features import Features, InputOptions


@dataclass(frozen=True)
class DetectorOptions:
    states: int = option(3, "states of each target and anti HMM", least=1, most=10)
    gaussians: int = option(32, "most Gaussians per state; their number doubles up to this", least=1)
    iterations: int = option(3, "Viterbi re-estimations at each mixture size", least=1)
    seed: int = training_seed("for the directions of splits")
    gmm: GmmOptions = group(GmmOptions())
    inputs: InputOptions = group(InputOptions())


def attribute_membership(lang: Lang, names: Sequence[str]) -> Array:
    """Whether each phone has each of the named attributes: booleans, phone ids x names."""
    if missing := [name for name in names if name not in lang.attributes.names]:
        raise at(lang.path / "attributes.txt", None, f"lacks '{missing[0]}'. Train the detectors again.")
    return lang.attributes._replace(names=tuple(names)).membership(lang.phones.names)


def _accumulate(
    shard: Shard,
    lang: Path,
    ali: Path,
    current: Path,
    flat_start: bool,
    inputs: InputOptions,
    left_out: list[str],
) -> Arrays:
    """The shard's `SegmentStatistics` under the bank in the file `current`."""
    bank = DetectorBank.load(current)
    has_attribute = attribute_membership(Lang(lang), bank.names)
    features = shard.keep(inputs, lambda: Features(shard.data, inputs))
    alignments = shard.keep(ali, lambda: Alignments(ali))
    statistics = SegmentStatistics(bank.transitions, bank.gmms)
    skipped = set(left_out)
    for key in shard:
        if key in alignments.index and key not in skipped:
            frames = features(key)
            phones = alignments.segments(key, len(frames))
            statistics.add(frames, segments_for_detectors(phones, has_attribute), flat_start)
    return {
        "sums": statistics.sums,
        "counts": statistics.transition_counts,
        "log_likelihood": np.array(statistics.log_likelihood),
    }


def _flat_bank(data: DataDir, lang: Lang, ali: Path, options: DetectorOptions) -> DetectorBank:
    """An untrained detector for each attribute that some training phones have and others lack."""
    alignments = Alignments(ali)
    keys = [key for key in data.ids if key in alignments.index]
    if not keys:
        raise at(alignments.index.path, None, f"has no utterance of {data.path}. Align that set.")
    phone_counts = np.zeros(len(lang.phones.names))
    for key in keys:
        phone_counts += np.bincount(alignments.segments(key).symbol, minlength=len(phone_counts))
    priors = phone_counts @ attribute_membership(lang, lang.attributes.names) / phone_counts.sum()

    attributes = np.array(lang.attributes.names)
    is_usable = (priors > 0) & (priors < 1)
    names, unusable = attributes[is_usable].tolist(), attributes[~is_usable].tolist()
    if unusable:
        log.info(f"no detector for {', '.join(unusable)}: no training phone has it, or all have")
    if not names:
        raise at(
            lang.path / "attributes.txt", None, "no attribute tells any phones apart. Correct the table."
        )
    transitions = monophone_transitions(2 * len(names), options.states)
    dim = Features(data, options.inputs)(keys[0]).shape[1]
    return DetectorBank(names, transitions, gmm.flat_gmms(transitions.num_pdfs, dim), priors[is_usable])


def train_detectors(
    data: DataDir,
    lang: Lang,
    ali: Path,
    exp: Path,
    options: DetectorOptions,
    jobs: Jobs,
    left_out: Sequence[str] = (),
) -> None:
    """Train each target model on the phones that have its attribute, and its anti model on all others.

    The utterances `left_out` are not trained on.
    """
    check_phones(ali, lang)
    bank = _flat_bank(data, lang, ali, options)
    schedule = split_schedule(options.gaussians, options.iterations)
    with scratch_folder(exp) as scratch:
        current = scratch / "current.npz"
        checkpoint = Checkpoint(scratch / "checkpoint.npz")
        first_iteration = 0
        if state := checkpoint.load():
            first_iteration = int(state["iteration"])
            bank = DetectorBank.from_arrays(state)
            log.info(f"resuming at iteration {first_iteration}")
        for iteration in track(range(first_iteration, len(schedule)), "training detectors"):
            checkpoint.save({"iteration": np.array(iteration), **bank.to_arrays()})
            bank.save(current)
            flat_start = iteration == 0
            arguments = lang.path, ali, current, flat_start, options.inputs, list(left_out)
            results = jobs.map("statistics", data, _accumulate, *arguments)
            sums, counts = summed(results, "sums"), summed(results, "counts")
            per_frame = summed(results, "log_likelihood") / counts.sum()
            summary = f"{bank.gmms.num_gaussians} Gaussians, log-likelihood {per_frame:.3f} per frame"
            log.debug(f"iteration {iteration}: {summary}")
            rng = np.random.default_rng([options.seed, iteration])
            gmms = update_and_split(bank.gmms, sums, schedule[iteration], options.gmm, rng)
            bank = replace(bank, gmms=gmms, transitions=bank.transitions.updated(counts))
        log.info(f"{len(bank.names)} detectors: {summary}")
        copy_phones(exp, lang)
        options.inputs.save(exp)
        bank.save(exp / "final.npz")
