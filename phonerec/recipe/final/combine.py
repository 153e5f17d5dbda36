"""Stage 13: a system's lattices rescored by every source that helps, and what each source is worth."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.errors import InputError
from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_lattice import writing_lattices
from phonerec.io.npz import Arrays, read_arrays, unnest, write_arrays
from phonerec.io.tables import write_tsv
from phonerec.lang.grammar import Grammar
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import open_lang
from phonerec.recipe.decoding.passes import Pass, check_new
from phonerec.recipe.decoding.score import references, write_confident
from phonerec.recipe.final.ablation import NGRAM, Trial, ablation_rows, ablation_trials
from phonerec.recipe.final.sources import is_system, open_source
from phonerec.recipe.final.tuning import TuningOptions, combiner, example_arrays, longer_ngram
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.runtime.records import scratch_folder
from phonerec.scoring.confidence import calibrated, fit_confidence
from phonerec.search.lattice_files import load_lattices, to_compact
from phonerec.search.scored_lattice import (
    CombinationWeights,
    ExpansionOptions,
    LatticeRescorer,
    ScoredLattice,
)
from phonerec.search.transcription import transcribe
from phonerec.workdir.acoustic import check_phones, keep_phones, read_transitions
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.decode_dir import DecodeDir, read_weights
from phonerec.workdir.subsets import thinned

_PLAIN = "plain"


@dataclass(frozen=True)
class CombineOptions:
    more_sources: tuple[str, ...] = option(("",), "further folders of systems, or files of landmarks")
    ablation: bool = option(True, "also fit the weights with each source alone, and without each")
    tuning: TuningOptions = group(TuningOptions())


class _Inputs(NamedTuple):
    lang: Path
    system: Path
    lattices: DecodeDir
    sources: list[Path]
    ngram: Path
    expansion: ExpansionOptions


def _heard(
    shard: Shard, lang: Lang, inputs: _Inputs, keys: set[str]
) -> Iterator[tuple[str, LatticeRescorer, dict[str, ScoredLattice]]]:
    transitions, weights = read_transitions(inputs.system), read_weights(inputs.lattices.path)
    sources, grammar = (
        [open_source(path, shard.data, lang) for path in inputs.sources],
        Grammar(**read_arrays(inputs.ngram)),
    )
    for key, lattice in load_lattices(inputs.lattices.lattice_file(shard.number)):
        if key in keys:
            rescorer = LatticeRescorer(
                lattice, transitions, [source(key, int(lattice.times[-1])) for source in sources]
            )
            longer = rescorer.with_ngram(grammar, weights, lang.symbols.silences, inputs.expansion)
            yield key, rescorer, {NGRAM: longer, _PLAIN: rescorer.without_ngram()}
        shard.tick()


def _examples(shard: Shard, inputs: _Inputs, ali: Path, most_frames: int) -> Arrays:
    lang, alignments, arrays = open_lang(inputs.lang), alignments_of(ali, shard.data), Arrays()
    keys = thinned(shard.data, most_frames) & set(alignments.index)
    for key, rescorer, evidence in _heard(shard, lang, inputs, keys):
        for kind, own in evidence.items():
            arrays |= example_arrays(f"{kind} {key}", rescorer, own, alignments.segments(key), lang)
    return arrays


def _rescore(shard: Shard, inputs: _Inputs, mixes: list[CombinationWeights], target: DecodeDir) -> Arrays:
    """Hypotheses for every mix, and lattices for the first."""
    lang, rows = open_lang(inputs.lang), {}
    with writing_lattices(target.lattice_file(shard.number)) as write:
        for key, rescorer, evidence in _heard(shard, lang, inputs, set(shard.data.ids)):
            for index, mix in enumerate(mixes):
                mixed = (own := evidence[NGRAM if mix.ngram_share else _PLAIN]).mixed(mix)
                rows[f"{index}.{key}"] = transcribe(mixed, mix.weights, lang.symbols)
                if index == 0:
                    write(key, to_compact(replace(mixed, alignments=rescorer.lattice.alignment(own.origin))))
    return rows


def _tune(
    dev: DataDir, lang: Lang, inputs: _Inputs, ali: Path, options: CombineOptions, jobs: Jobs
) -> dict[Trial, CombinationWeights]:
    names, tuning = [NGRAM, *(path.absolute().name for path in inputs.sources)], options.tuning
    results = jobs.map_split(
        inputs.lattices.num_jobs(), "hearing the sources", dev, _examples, inputs, ali, tuning.most_frames
    )
    start = read_weights(inputs.lattices.path)
    longer, plain = jobs.side_by_side(
        [partial(combiner, results, kind, dev, lang, start, tuning.combination) for kind in (NGRAM, _PLAIN)]
    )
    trials = ablation_trials(
        names, longer.choose(np.ones(len(names), bool), jobs.side_by_side), options.ablation
    )
    mixes = jobs.side_by_side([partial((longer if own[0] else plain).mix, own) for own in trials.values()])
    return dict(zip(trials, mixes, strict=True))


def combine(
    train: DataDir,
    sets: list[DataDir],
    lang: Lang,
    ali: Path,
    first: Pass,
    sources: list[Path],
    exp: Path,
    options: CombineOptions,
    jobs: Jobs,
) -> None:
    """The first of `sets` is dev: the sources, their weights and the confidences are fitted to it alone."""
    sources = [*sources, *map(Path, filter(None, options.more_sources))]
    if len({NGRAM, *(names := [path.absolute().name for path in sources])}) <= len(sources):
        raise InputError(
            f"The sources need names that differ from each other and from '{NGRAM}': {' '.join(names)}"
        )
    for folder in ali, first.system, *filter(is_system, sources):
        check_phones(folder, lang)
    check_new(exp, (*first, *sources))
    keep_phones(exp, lang)
    table: list[tuple[object, ...]] = []
    confidence: dict[str, Floats] = {}
    with scratch_folder(exp) as scratch:
        write_arrays(ngram := scratch / "ngram.npz", longer_ngram(train, lang, ali, options.tuning)._asdict())
        for data in sets:
            source, target = DecodeDir(first.tuned, data.path.name), DecodeDir(exp, data.path.name)
            inputs = _Inputs(lang.path, first.system, source, sources, ngram, options.tuning.expansion)
            if data is sets[0]:
                mixes = _tune(data, lang, inputs, ali, options, jobs)
                weights = dict(
                    zip([NGRAM, *names], [(best := mixes["all", ""]).ngram_share, *best.sources], strict=True)
                )
                write_tsv(
                    exp / "weights.tsv",
                    [("source", "weight"), *((name, f"{w:g}") for name, w in weights.items())],
                )
                log.info(
                    "dev keeps "
                    + (", ".join(f"{name} ({w:g})" for name, w in weights.items() if w) or "no source")
                )
            found = merged(
                jobs.map_split(
                    source.num_jobs(),
                    f"rescoring {data.path.name}",
                    data,
                    _rescore,
                    inputs,
                    list(mixes.values()),
                    target,
                )
            )
            target.close_lattices(source.num_jobs(), lang.symbols)
            rows = {trial: unnest(str(index), found) for index, trial in enumerate(mixes)}
            for suffix, trial in (
                ("", ("all", "")),
                ("_no_ngram", ("without", NGRAM)),
                ("_only_ngram", ("only", NGRAM)),
            ):
                if data is sets[0]:
                    confidence[suffix] = fit_confidence(rows[trial], references(data, lang))
                sure = {key: calibrated(own, confidence[suffix]) for key, own in rows[trial].items()}
                write_confident(
                    target.variant(suffix), data, lang, sure, mixes[trial].weights, source, rows[trial]
                )
            table += ablation_rows(data, lang, rows)
    write_tsv(
        exp / "ablation.tsv",
        [("set", "sources", "name", lang.metric, "change", "low", "high", "p_value"), *table],
    )
