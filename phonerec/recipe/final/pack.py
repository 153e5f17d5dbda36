"""Stage 13: gathering the recogniser into one file, with weights for utterances that come alone."""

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
from phonerec.packed.model import FILE, PHONES, WORDS, PackedModel
from phonerec.packed.recognition import recognise
from phonerec.packed.task import Task
from phonerec.recipe.decoding.passes import beside
from phonerec.recipe.decoding.score import references, write_confident
from phonerec.recipe.final.pack_contents import SOURCES, first_task, fixed_arrays, source_arrays
from phonerec.recipe.final.train_cmvn_estimator import train_cmvn_estimator
from phonerec.recipe.final.tuning import TuningOptions, combiner, example_arrays
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.runtime.records import scratch_folder
from phonerec.scoring.confidence import fit_confidence
from phonerec.search.transcription import transcribe
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.subsets import aligned_sample

_KIND = "alone"


@dataclass(frozen=True)
class PackOptions:
    sources: tuple[str, ...] = option(
        tuple(SOURCES), "those that dev may choose from", choices=(*SOURCES, "none")
    )
    tuning: TuningOptions = group(TuningOptions())


def _samples(shard: Shard, model: PackedModel, key: str) -> Floats:
    return shard.keep(AudioReader, AudioReader).resampled(
        shard.data.spans[key], model.front_end.sample_frequency
    )


def _examples(shard: Shard, file: Path, task: str, lang_dir: Path, ali: Path, most_frames: int) -> Arrays:
    model, lang, alignments, arrays = (
        PackedModel.load(file),
        open_lang(lang_dir),
        alignments_of(ali, shard.data),
        Arrays(),
    )
    for key in aligned_sample(shard, alignments, most_frames):
        if heard := model.decode(_samples(shard, model, key), task):
            arrays |= example_arrays(f"{_KIND} {key}", *heard, alignments.segments(key), lang)
    return arrays


def _recognise(shard: Shard, file: Path, task: str) -> Arrays:
    model = PackedModel.load(file)
    rate, reader = model.front_end.sample_frequency, AudioReader()
    sounds = ((key, reader.recording(shard.data.spans[key], rate)) for key in shard)
    return {key: recognise(model, sound, task)[0][1] for key, sound in sounds}


def _class_examples(shard: Shard, file: Path, ali: Path, most_frames: int) -> Arrays:
    model, alignments, arrays = PackedModel.load(file), alignments_of(ali, shard.data), Arrays()
    members = model.classes.members[model.class_detector.kinds]
    for key in aligned_sample(shard, alignments, most_frames):
        utterance = model.utterance(_samples(shard, model, key))
        posteriors = model.phone_posteriors(model.log_posteriors(utterance))
        arrays[f"evidence.{key}"] = model.class_scores(utterance, posteriors)
        arrays[f"truth.{key}"] = members[
            :, alignments.transitions.phone[alignments.ids(key, len(posteriors))]
        ]
    return arrays


def _class_detector(draft: Path, dev: DataDir, ali: Path, most_frames: int, jobs: Jobs) -> Arrays:
    found = merged(jobs.map("attributes of dev", dev, _class_examples, draft, ali, most_frames))
    examples = [Example(own, found[f"truth.{key}"]) for key, own in unnest("evidence", found).items()]
    plain = PackedModel.load(draft).class_detector
    return nest(
        "class_detector", LandmarkDetector.fit(examples, plain.kinds.tolist(), plain.width).to_arrays()
    )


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
    results = jobs.map(
        f"{name} of dev, each utterance alone",
        dev,
        _examples,
        draft,
        name,
        lang.path,
        ali,
        options.most_frames,
    )
    fitter = combiner(results, _KIND, dev, lang, task.weights, options.combination)
    (mix,) = jobs.side_by_side(
        [lambda: fitter.mix(fitter.choose(np.ones(1 + len(task.sources), bool), jobs.side_by_side))]
    )
    rows = {
        key: transcribe(own.evidence.mixed(mix), mix.weights, lang.symbols)
        for key, own in fitter.examples.items()
    }
    kept = {kind: weight for kind, weight in zip(task.sources, mix.sources, strict=True) if weight}
    log.info(
        f"for {name}, dev keeps: {' '.join(['ngram'] * bool(mix.ngram_share) + list(kept)) or 'no source'}"
    )
    mix, confidence = mix._replace(sources=tuple(kept.values())), fit_confidence(rows, references(dev, lang))
    return replace(task, sources=list(kept), mix=mix, confidence=confidence)


def _model(arrays: Arrays, tasks: dict[str, Task]) -> PackedModel:
    own = {name: array for task in tasks for name, array in nest(task, tasks[task].to_arrays()).items()}
    return PackedModel(arrays | own | {"tasks": np.array(list(tasks))})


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
    """The systems are those beside `final`, under their usual names. The first of `sets` is dev."""
    exp, dev = final.absolute().parent, sets[0]
    if not ledger.exists(exp / "speech_detector/final.npz"):
        raise at(
            exp / "speech_detector",
            None,
            "has no detector, which every packed model holds. Run steps/train_speech_detector.py.",
        )
    words = WordLang(words_dir) if ledger.exists(words_dir / LM_FILE) else None
    langs = {PHONES: lang} | ({WORDS: words} if words else {})
    sources = {
        kind: found
        for kind in SOURCES
        if kind in options.sources and (found := source_arrays(kind, exp, lang))
    }
    arrays = fixed_arrays(train, lang, words, exp)
    if symbols := ipa_symbols(lang, ipa_tables):
        arrays["ipa"] = np.array(symbols)
    for kind in sources:
        arrays |= nest(f"source.{kind}", sources[kind])
    tasks = {
        name: first_task(train, dev, own, exp, list(sources), options.tuning) for name, own in langs.items()
    }
    with scratch_folder(final) as scratch:
        for kind in sorted({str(own) for name, own in arrays.items() if name.endswith("inputs.features")}):
            guess = train_cmvn_estimator(
                train, kind, exp / "stc", len(arrays["tdnn.log_priors"]), scratch, jobs
            )
            arrays |= nest(f"guess.{kind}", guess._asdict())
        _model(arrays, tasks).save(draft := scratch / "draft.npz")
        arrays |= _class_detector(draft, dev, exp / "stc", options.tuning.most_frames, jobs)
        tasks = {
            name: _tuned(tasks[name], name, draft, dev, own, exp / "stc", options.tuning, jobs)
            for name, own in langs.items()
        }
    _model(arrays, tasks).save(file := final / FILE)
    log.info(f"{file}: {file.stat().st_size / 1e6:.1f} MB")
    for name, own in langs.items():
        system = final if name == PHONES else exp / f"words_{final.absolute().name}"
        for data in sets:
            rows = merged(jobs.map(f"{name} of {data.path.name}", data, _recognise, file, name))
            folder = DecodeDir(beside(system, "packed"), data.path.name)
            write_confident(
                folder, data, own, rows, tasks[name].mix.weights, DecodeDir(system, data.path.name)
            )
