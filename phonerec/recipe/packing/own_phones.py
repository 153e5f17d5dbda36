"""Stages 13 and 15: packing a model of the corpus's own phones, with the sources that help on dev."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.io import ledger
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, unnest
from phonerec.landmarks.detector import Example, LandmarkDetector
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import LM_FILE, WordLang, open_lang
from phonerec.models.encoder_network import EncoderNetwork
from phonerec.recipe.decoding.passes import beside
from phonerec.recipe.decoding.score import references
from phonerec.recipe.final.tuning import TuningOptions, example_arrays, make_combiner
from phonerec.recipe.packing.contents import (
    SOURCES,
    attribute_detectors,
    filterbank_acoustics,
    for_words,
    trained_sources,
    untuned_model,
    untuned_task,
    with_full_attributes,
)
from phonerec.recipe.packing.packer import Packer, samples_of
from phonerec.recipe.packing.train_cmvn_estimator import train_cmvn_estimator
from phonerec.recognizer.acoustics import EncoderAcoustics
from phonerec.recognizer.narrow_parts import FILE as NARROW_FILE
from phonerec.recognizer.narrow_parts import NarrowParts
from phonerec.recognizer.packed import PHONES, WORDS, PackedModel
from phonerec.recognizer.packed_file import read_packed, write_packed
from phonerec.recognizer.task import Task
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.runtime.records import scratch_folder
from phonerec.runtime.step import ConfDirs
from phonerec.scoring.confidence import fit_confidence
from phonerec.search.transcription import transcribe
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.subsets import aligned_sample

_KIND = "alone"  # of the examples: each utterance is decoded without its speaker's CMVN


@dataclass(frozen=True)
class PackTuningOptions(TuningOptions):
    lm_scale: float = option(1.0, "factor on dev's LM weight, for speech that is harder than dev", above=0)


@dataclass(frozen=True)
class PackOptions:
    sources: tuple[str, ...] = option(
        tuple(SOURCES), "knowledge sources that dev may choose from", choices=(*SOURCES, "none")
    )
    tuning: PackTuningOptions = group(PackTuningOptions())


def _examples(shard: Shard, file: Path, task: str, lang_dir: Path, ali: Path, most_frames: int) -> Arrays:
    model = read_packed(file)
    lang = open_lang(lang_dir)
    alignments = alignments_of(ali, shard.data)
    arrays = Arrays()
    for key in aligned_sample(shard, alignments, most_frames):
        if decoded := model.decode(samples_of(shard, model, key), task):
            rescorer, scored, *_ = decoded
            arrays |= example_arrays(_KIND, key, rescorer, scored, alignments.segments(key), lang)
    return arrays


def _class_examples(shard: Shard, file: Path, ali: Path, most_frames: int) -> Arrays:
    """For each utterance, the class detector's input, and its targets (classes x frames)."""
    model = read_packed(file)
    alignments = alignments_of(ali, shard.data)
    members = model.classes.members[model.class_detector.kinds]
    arrays = Arrays()
    for key in aligned_sample(shard, alignments, most_frames):
        posteriors, scores = model.log_posteriors_and_class_scores(samples_of(shard, model, key))
        phones = alignments.transitions.phone[alignments.ids(key, len(posteriors))]
        arrays[f"scores.{key}"] = scores
        arrays[f"targets.{key}"] = members[:, phones]
    return arrays


def _class_detector(
    model: PackedModel, draft: Path, ali: Path, most_frames: int, packer: Packer
) -> LandmarkDetector:
    arrays = merged(
        packer.jobs.map("attributes of dev", packer.dev, _class_examples, draft, ali, most_frames)
    )
    examples = [Example(scores, arrays[f"targets.{key}"]) for key, scores in unnest("scores", arrays).items()]
    return LandmarkDetector.fit(examples, model.class_kinds, model.class_detector.width)


def _tuned(
    task: Task, name: str, draft: Path, lang: Lang, ali: Path, options: PackTuningOptions, packer: Packer
) -> Task:
    """`task` with the sources that help on dev, their weights, and the calibration of its confidences."""
    dev, jobs = packer.dev, packer.jobs
    title = f"{name} of dev, each utterance alone"
    results = jobs.map(title, dev, _examples, draft, name, lang.path, ali, options.most_frames)
    combiner = make_combiner(results, _KIND, dev, lang, task.weights, options.combination)
    offered = np.ones(1 + len(task.sources), bool)
    # As a task of `jobs`, the fit has BLAS on one thread.
    (combination,) = jobs.side_by_side(
        [lambda: combiner.fit_weights(combiner.choose(offered, jobs.side_by_side))]
    )
    weights = combination.weights
    combination = combination._replace(
        weights=weights._replace(lm_weight=options.lm_scale * weights.lm_weight)
    )
    hypotheses = {
        key: transcribe(example.scored.combined(combination), combination.weights, lang.symbols)
        for key, example in combiner.examples.items()
    }
    kept = {kind: weight for kind, weight in zip(task.sources, combination.sources, strict=True) if weight}
    kept_names = ["ngram", *kept] if combination.ngram_share else list(kept)
    log.info(f"for {name}, dev keeps: {' '.join(kept_names) or 'no source'}")
    return replace(
        task,
        sources=list(kept),
        combination=combination._replace(sources=tuple(kept.values())),
        confidence=fit_confidence(hypotheses, references(dev, lang)),
    )


def _langs(lang: Lang, words: Path) -> dict[str, Lang]:
    """By task."""
    return {PHONES: lang, WORDS: WordLang(words)} if ledger.exists(words / LM_FILE) else {PHONES: lang}


def _pack(
    model: PackedModel, langs: dict[str, Lang], ali: Path, options: PackTuningOptions, packer: Packer
) -> None:
    """Fit the rest on dev, which is decoded with every source. Then save and score."""
    with packer.draft(partial(write_packed, model)) as draft:
        detector = _class_detector(model, draft.path, ali, options.most_frames, packer)
        tasks = {
            name: _tuned(task, name, draft.path, langs[name], ali, options, packer)
            for name, task in model.tasks.items()
        }
    packer.write(
        partial(
            write_packed,
            replace(model, tasks=tasks, fitted_class_detector=detector, own_refiner=packer.refiner),
        )
    )
    for name, task in tasks.items():
        system = packer.folder if name == PHONES else for_words(packer.folder)
        packer.score(name, langs[name], task.combination.weights, beside(system, "packed"), system)


def pack_pretrained(
    train: DataDir,
    dev: DataDir,
    test: DataDir,
    lang: Lang,
    words: Path,
    system: Path,
    options: PackTuningOptions,
    conf_dirs: ConfDirs,
    jobs: Jobs,
) -> None:
    packer, langs = Packer(dev, test, lang, system, conf_dirs, jobs), _langs(lang, words)
    network = EncoderNetwork.load(system / "final.npz")
    if packer.can_run(network.encoder):
        tasks = {name: untuned_task(train, dev, langs[name], system, system, [], options) for name in langs}
        model = untuned_model(EncoderAcoustics(network), system, langs, tasks, packer.ipa_tables)
        if ledger.exists(system / NARROW_FILE):
            model = replace(model, narrow_parts=NarrowParts.load(system / NARROW_FILE))
        _pack(with_full_attributes(model, lang), langs, system, options, packer)


def pack_model(
    train: DataDir,
    dev: DataDir,
    test: DataDir,
    lang: Lang,
    words: Path,
    final: Path,
    options: PackOptions,
    conf_dirs: ConfDirs,
    jobs: Jobs,
) -> None:
    """The systems that go into the model are those beside `final`, under their usual names."""
    packer, langs = Packer(dev, test, lang, final, conf_dirs, jobs), _langs(lang, words)
    exp = final.absolute().parent
    system, ali = exp / "tdnn", exp / "stc"
    acoustics, detectors = filterbank_acoustics(train, exp), attribute_detectors(exp, lang)
    sources = trained_sources(options.sources, exp, lang, detectors)
    kinds = {part.inputs.features for part in sources.values()}
    kinds |= {acoustics.inputs.features, detectors.inputs.features}
    with scratch_folder(final) as scratch:
        for kind in sorted(kinds):
            estimator = train_cmvn_estimator(train, kind, ali, len(acoustics.log_priors), scratch, jobs)
            acoustics.cmvn_estimators[kind] = estimator
    tasks = {
        name: untuned_task(train, dev, langs[name], system, ali, [*sources], options.tuning) for name in langs
    }
    model = untuned_model(acoustics, system, langs, tasks, packer.ipa_tables)
    _pack(replace(model, detectors=detectors, sources=sources), langs, ali, options.tuning, packer)
