"""Stages 13 and 15: gathering a recogniser into one file, tuned for utterances of unknown speakers."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.errors import at
from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.io import ledger
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.landmarks.detector import Example, LandmarkDetector
from phonerec.lang.ipa import ipa_symbols
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import LM_FILE, WordLang, open_lang
from phonerec.recipe.decoding.passes import beside
from phonerec.recipe.decoding.score import references, write_calibrated
from phonerec.recipe.final.pack_contents import (
    SOURCES,
    encoder_model_arrays,
    filterbank_model_arrays,
    for_words,
    full_attribute_arrays,
    source_arrays,
    untuned_task,
)
from phonerec.recipe.final.train_cmvn_estimator import train_cmvn_estimator
from phonerec.recipe.final.tuning import TuningOptions, example_arrays, make_combiner
from phonerec.recognizer.acoustics import CMVN_PREFIX
from phonerec.recognizer.files import FILE
from phonerec.recognizer.packed import PHONES, WORDS, PackedModel
from phonerec.recognizer.recognition import recognise
from phonerec.recognizer.task import Task
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.runtime.records import scratch_folder
from phonerec.scoring.confidence import fit_confidence
from phonerec.search.transcription import transcribe
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.subsets import aligned_sample

_KIND = "alone"  # of the examples: each utterance is decoded without its speaker's CMVN


@dataclass(frozen=True)
class PackOptions:
    sources: tuple[str, ...] = option(
        tuple(SOURCES), "knowledge sources that dev may choose from", choices=(*SOURCES, "none")
    )
    tuning: TuningOptions = group(TuningOptions())


def _samples(shard: Shard, model: PackedModel, key: str) -> Floats:
    reader = shard.keep(AudioReader, AudioReader)
    return reader.resampled(shard.data.spans[key], model.sample_rate)


def _examples(shard: Shard, file: Path, task: str, lang_dir: Path, ali: Path, most_frames: int) -> Arrays:
    model = PackedModel.load(file)
    lang = open_lang(lang_dir)
    alignments = alignments_of(ali, shard.data)
    arrays = Arrays()
    for key in aligned_sample(shard, alignments, most_frames):
        if decoded := model.decode(_samples(shard, model, key), task):
            rescorer, scored, _ = decoded
            arrays |= example_arrays(_KIND, key, rescorer, scored, alignments.segments(key), lang)
    return arrays


def _recognise(shard: Shard, file: Path, task: str) -> Arrays:
    """Each utterance's best hypothesis, as the `phonerec` command would give it."""
    model = PackedModel.load(file)
    reader = AudioReader()
    hypotheses = Arrays()
    for key in shard:
        sound = reader.recording(shard.data.spans[key], model.sample_rate)
        _, hypotheses[key] = recognise(model, sound, task)[0]
    return hypotheses


def _class_examples(shard: Shard, file: Path, ali: Path, most_frames: int) -> Arrays:
    """For each utterance, the class detector's input, and its targets (classes x frames)."""
    model = PackedModel.load(file)
    alignments = alignments_of(ali, shard.data)
    members = model.classes.members[model.class_detector.kinds]
    arrays = Arrays()
    for key in aligned_sample(shard, alignments, most_frames):
        posteriors, scores = model.posteriors_and_class_scores(_samples(shard, model, key))
        phones = alignments.transitions.phone[alignments.ids(key, len(posteriors))]
        arrays[f"scores.{key}"] = scores
        arrays[f"targets.{key}"] = members[:, phones]
    return arrays


def _train_class_detector(draft: Path, dev: DataDir, ali: Path, most_frames: int, jobs: Jobs) -> Arrays:
    arrays = merged(jobs.map("attributes of dev", dev, _class_examples, draft, ali, most_frames))
    examples = [Example(scores, arrays[f"targets.{key}"]) for key, scores in unnest("scores", arrays).items()]
    unfitted = PackedModel.load(draft).class_detector
    detector = LandmarkDetector.fit(examples, unfitted.kinds.tolist(), unfitted.width)
    return nest("class_detector", detector.to_arrays())


def _train_cmvn_estimators(arrays: Arrays, train: DataDir, ali: Path, scratch: Path, jobs: Jobs) -> Arrays:
    """An estimator for each kind of features that a model in `arrays` reads."""
    kinds = {str(kind) for name, kind in arrays.items() if name.endswith("inputs.features")}
    num_states = len(arrays["tdnn.log_priors"])
    estimators = Arrays()
    for kind in sorted(kinds):
        estimator = train_cmvn_estimator(train, kind, ali, num_states, scratch, jobs)
        estimators |= nest(f"{CMVN_PREFIX}.{kind}", estimator._asdict())
    return estimators


def _tuned(
    task: Task,
    name: str,
    draft: Path,
    dev: DataDir,
    lang: Lang,
    ali: Path,
    options: TuningOptions,
    jobs: Jobs,
) -> Task:
    """`task` with the sources that help on dev, their weights, and the calibration of its confidences."""
    title = f"{name} of dev, each utterance alone"
    results = jobs.map(title, dev, _examples, draft, name, lang.path, ali, options.most_frames)
    combiner = make_combiner(results, _KIND, dev, lang, task.weights, options.combination)
    offered = np.ones(1 + len(task.sources), bool)
    # As a task of `jobs`, the fit has BLAS on one thread.
    (combination,) = jobs.side_by_side(
        [lambda: combiner.fit_weights(combiner.choose(offered, jobs.side_by_side))]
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


def _save(path: Path, arrays: Arrays, tasks: dict[str, Task]) -> None:
    for name, task in tasks.items():
        arrays = arrays | nest(name, task.to_arrays())
    PackedModel(arrays | {"tasks": np.array(list(tasks))}).save(path)


def _langs(lang: Lang, words: WordLang | None) -> dict[str, Lang]:
    """By task."""
    return {PHONES: lang, WORDS: words} if words else {PHONES: lang}


def _words(folder: Path) -> WordLang | None:
    return WordLang(folder) if ledger.exists(folder / LM_FILE) else None


def _ipa_arrays(lang: Lang, tables: list[Path]) -> Arrays:
    symbols = ipa_symbols(lang, tables)
    return {"ipa": np.array(symbols)} if symbols else {}


def _finish(
    arrays: Arrays,
    tasks: dict[str, Task],
    langs: dict[str, Lang],
    sets: list[DataDir],
    ali: Path,
    folder: Path,
    options: TuningOptions,
    jobs: Jobs,
) -> None:
    """Fit the rest on dev, which is decoded with a draft that has every source. Then save and score."""
    dev = sets[0]
    with scratch_folder(folder) as scratch:
        draft = scratch / "draft.npz"
        _save(draft, arrays, tasks)
        arrays = arrays | _train_class_detector(draft, dev, ali, options.most_frames, jobs)
        tasks = {
            name: _tuned(tasks[name], name, draft, dev, langs[name], ali, options, jobs) for name in tasks
        }
    file = folder / FILE
    _save(file, arrays, tasks)
    log.info(f"{file}: {file.stat().st_size / 1e6:.1f} MB")

    for name, task in tasks.items():
        system = folder if name == PHONES else for_words(folder)
        for data in sets:
            hypotheses = merged(jobs.map(f"{name} of {data.path.name}", data, _recognise, file, name))
            scored = DecodeDir(beside(system, "packed"), data.path.name)
            baseline = DecodeDir(system, data.path.name)
            write_calibrated(scored, data, langs[name], hypotheses, task.combination.weights, baseline)


def pack_pretrained(
    train: DataDir,
    sets: list[DataDir],
    lang: Lang,
    words_dir: Path,
    system: Path,
    ipa_tables: list[Path],
    options: TuningOptions,
    jobs: Jobs,
) -> None:
    """Write model.npz into `system`, a network on an encoder, and score it on `sets`. The first is dev."""
    words = _words(words_dir)
    langs = _langs(lang, words)
    arrays = encoder_model_arrays(lang, words, system) | _ipa_arrays(lang, ipa_tables)
    if "ipa" in arrays:
        arrays |= full_attribute_arrays(lang, arrays["ipa"].tolist())
    tasks = {name: untuned_task(train, sets[0], langs[name], system, system, [], options) for name in langs}
    _finish(arrays, tasks, langs, sets, system, system, options, jobs)


def pack(
    train: DataDir,
    sets: list[DataDir],
    lang: Lang,
    words_dir: Path,
    final: Path,
    ipa_tables: list[Path],
    options: PackOptions,
    jobs: Jobs,
) -> None:
    """Write model.npz into `final`, and score it on `sets`, of which the first is dev.

    The systems that go into it are those beside `final`, under their usual names.
    """
    exp = final.absolute().parent
    ali = exp / "stc"
    dev = sets[0]
    if not ledger.exists(exp / "speech_detector/final.npz"):
        raise at(
            exp / "speech_detector",
            None,
            "has no detector, which this packed model holds. Run steps/train_speech_detector.py.",
        )
    words = _words(words_dir)
    langs = _langs(lang, words)
    offered = {kind: source_arrays(kind, exp, lang) for kind in SOURCES if kind in options.sources}
    sources = [kind for kind in offered if offered[kind]]
    arrays = filterbank_model_arrays(train, lang, words, exp) | _ipa_arrays(lang, ipa_tables)
    for kind in sources:
        arrays |= nest(f"source.{kind}", offered[kind])
    tasks = {
        name: untuned_task(train, dev, langs[name], exp / "tdnn", ali, sources, options.tuning)
        for name in langs
    }
    with scratch_folder(final) as scratch:
        arrays |= _train_cmvn_estimators(arrays, train, ali, scratch, jobs)
    _finish(arrays, tasks, langs, sets, ali, final, options.tuning, jobs)
