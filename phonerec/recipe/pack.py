"""Stage 13: gathering the recogniser into one file, with weights for utterances that come alone."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.errors import at
from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.detectors import bank, merger, plrm
from phonerec.io import ledger
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, nest, read_npz
from phonerec.lang.grammar import ngram_grammar
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import LM_FILE, WordLang, open_lang
from phonerec.models import stc, tdnn
from phonerec.packed.hearing import Inputs
from phonerec.packed.model import PHONES, WORDS, PackedModel
from phonerec.packed.task import Task, plain_arrays
from phonerec.posteriors import hierarchy
from phonerec.recipe.acoustic import check_phones, read_transitions
from phonerec.recipe.align import alignments_of
from phonerec.recipe.best_strings import first_pass_options, thinned
from phonerec.recipe.combine import write_confident
from phonerec.recipe.decode_dir import DecodeDir
from phonerec.recipe.dev_evidence import TuningOptions, combiner, example_arrays, longer_ngram
from phonerec.recipe.features import InputOptions, stage_2_options
from phonerec.recipe.jobs import Jobs, Shard, merged
from phonerec.recipe.passes import Pass, beside
from phonerec.recipe.phone_networks import PLP
from phonerec.recipe.records import scratch_folder
from phonerec.recipe.score import references
from phonerec.scoring.confidence import fit_confidence
from phonerec.search.evidence import Mix
from phonerec.search.transcription import transcribe
from phonerec.search.word_graph import Pronunciations
from phonerec.speakers import activity

_KIND = "alone"
# For each source that works on one short utterance: its system, and the module that defines its file.
_SOURCES = {
    "stc": ("stc", stc),
    "merger": ("stc_kb", merger),
    "plrm": ("stc_plrm", plrm),
    "posteriors": ("mlp_enh_mlp", hierarchy),
}


@dataclass(frozen=True)
class PackOptions:
    sources: tuple[str, ...] = option(
        tuple(_SOURCES), "those that dev may choose from", choices=(*_SOURCES, "none")
    )
    tuning: TuningOptions = group(TuningOptions())


def _stored(prefix: str, folder: Path, kind: str, version: int) -> Arrays:
    return nest(prefix, read_npz(folder / "final.npz", kind, version, dict))


def _inputs(prefix: str, options: InputOptions) -> Arrays:
    return nest(prefix, Inputs(**vars(options)).to_arrays())


def _source_arrays(kind: str, exp: Path, lang: Lang) -> Arrays:
    """Empty if its stage has not run."""
    name, module = _SOURCES[kind]
    if not ledger.exists(exp / name / "final.npz"):
        return {}
    check_phones(exp / name, lang)
    arrays = _stored("model", exp / name, module.KIND, module.FORMAT_VERSION)
    if kind == "posteriors":
        return (
            arrays
            | _stored("regular", exp / "mlp", module.KIND, module.FORMAT_VERSION)
            | _inputs("inputs", PLP)
        )
    return arrays | _inputs("inputs", InputOptions.load(exp / ("detectors" if kind == "merger" else name)))


def _fixed_arrays(train: DataDir, lang: Lang, words: WordLang | None, exp: Path) -> Arrays:
    """All but the sources and the tasks."""
    for name in "tdnn", "detectors":
        check_phones(exp / name, lang)
    arrays = {"phone_names": np.array(lang.phones.names), "silences": np.array(lang.phones.silences, int)}
    arrays |= {
        "attribute_names": np.array(lang.attributes.names),
        "phone_attributes": lang.attributes.membership(lang.phones.names),
    }
    arrays |= {
        "transitions": read_transitions(exp / "tdnn").model.log_probs,
        **nest("front_end", plain_arrays(stage_2_options(train))),
    }
    arrays |= nest("lexicon", Pronunciations.of(words.pronunciations() if words else [])._asdict())
    arrays |= _stored("tdnn", exp / "tdnn", tdnn.KIND, tdnn.FORMAT_VERSION) | _inputs(
        "inputs", InputOptions.load(exp / "tdnn")
    )
    arrays |= _stored("detectors", exp / "detectors", bank.KIND, bank.FORMAT_VERSION)
    arrays |= _inputs("detector_inputs", InputOptions.load(exp / "detectors"))
    return arrays | _stored(
        "speech_detector", exp / "speech_detector", activity.KIND, activity.FORMAT_VERSION
    )


def _first_task(
    train: DataDir, dev: DataDir, lang: Lang, exp: Path, sources: list[str], options: TuningOptions
) -> Task:
    """With every source on offer, and none weighted yet."""
    first = Pass(exp / "tdnn", exp / ("words_tdnn" if isinstance(lang, WordLang) else "tdnn"))
    decoding, (weights, prior) = first_pass_options(lang, first.tuned), first.settings(dev)
    ids = {lang.phones.names[phone]: phone for phone in lang.phones.speech}
    ngram = lang.grammar if isinstance(lang, WordLang) else ngram_grammar(lang.ngram(2), ids)
    search = lang.symbols.names, ngram, decoding.silence_probability, prior, weights, decoding.lattice
    longer, mix = longer_ngram(train, lang, exp / "stc", options), Mix((0.0,) * len(sources), 0.5, weights)
    return Task(*search, longer, options.expansion, sources, mix, np.zeros(4))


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
    for key in filter((thinned(shard.data, most_frames) & set(alignments.index)).__contains__, shard):
        if heard := model.hear(_samples(shard, model, key), task):
            arrays |= example_arrays(f"{_KIND} {key}", *heard, alignments.segments(key), lang)
    return arrays


def _recognise(shard: Shard, file: Path, task: str) -> Arrays:
    model = PackedModel.load(file)
    return {key: model.recognise(_samples(shard, model, key), task) for key in shard}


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
    options: PackOptions,
    jobs: Jobs,
) -> None:
    """The systems are those beside `final`, under their usual names. The first of `sets` is dev."""
    exp, dev = final.absolute().parent, sets[0]
    if not ledger.exists(exp / "speech_detector/final.npz"):
        raise at(
            exp / "speech_detector", None, "has no detector, which every packed model holds. Run stage 12."
        )
    words = WordLang(words_dir) if ledger.exists(words_dir / LM_FILE) else None
    langs = {PHONES: lang} | ({WORDS: words} if words else {})
    sources = {
        kind: found
        for kind in _SOURCES
        if kind in options.sources and (found := _source_arrays(kind, exp, lang))
    }
    arrays = _fixed_arrays(train, lang, words, exp)
    for kind in sources:
        arrays |= nest(f"source.{kind}", sources[kind])
    tasks = {
        name: _first_task(train, dev, own, exp, list(sources), options.tuning) for name, own in langs.items()
    }
    with scratch_folder(final) as scratch:
        _model(arrays, tasks).save(draft := scratch / "draft.npz")
        tasks = {
            name: _tuned(tasks[name], name, draft, dev, own, exp / "stc", options.tuning, jobs)
            for name, own in langs.items()
        }
    _model(arrays, tasks).save(file := final / "model.npz")
    log.info(f"{file}: {file.stat().st_size / 1e6:.1f} MB")
    for name, own in langs.items():
        system = final if name == PHONES else exp / f"words_{final.absolute().name}"
        for data in sets:
            rows = merged(jobs.map(f"{name} of {data.path.name}", data, _recognise, file, name))
            folder = DecodeDir(beside(system, "packed"), data.path.name)
            write_confident(folder, data, own, rows, tasks[name].mix, DecodeDir(system, data.path.name))
