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
from phonerec.recipe.decoding.passes import check_new
from phonerec.recipe.decoding.score import references, write_calibrated
from phonerec.recipe.final.ablation import ablation_rows
from phonerec.recipe.final.sources import is_system, open_source
from phonerec.recipe.final.tuning import TuningOptions, example_arrays, longer_ngram, make_combiner
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.runtime.records import scratch_folder
from phonerec.scoring.ablation import ALL_SOURCES, Trial, ablation_trials
from phonerec.scoring.confidence import calibrated, fit_confidence
from phonerec.search.lattice_files import load_lattices, to_compact
from phonerec.search.scored_lattice import (
    CombinationWeights,
    ExpansionOptions,
    LatticeRescorer,
    ScoredLattice,
)
from phonerec.search.transcription import transcribe
from phonerec.workdir.acoustic import check_phones, copy_phones, read_transitions
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.decode_dir import DecodeDir, read_weights
from phonerec.workdir.subsets import thinned

# Each lattice is scored in two forms: expanded with the longer n-gram, and as it is.
_NGRAM = "ngram"  # also the longer n-gram's name among the sources
_PLAIN = "plain"

# The trials that are written as systems, by the suffix of the system's name.
_SYSTEMS = {"": ALL_SOURCES, "_no_ngram": ("without", _NGRAM), "_only_ngram": ("only", _NGRAM)}


@dataclass(frozen=True)
class CombineOptions:
    more_sources: tuple[str, ...] = option(("",), "further folders of systems, or files of landmarks")
    ablation: bool = option(True, "also fit the weights with each source alone, and without each")
    tuning: TuningOptions = group(TuningOptions())


class _Inputs(NamedTuple):
    lang: Path
    system: Path  # of the first pass
    lattices: DecodeDir
    sources: list[Path]
    ngram: Path
    expansion: ExpansionOptions


def _source_names(sources: list[Path]) -> list[str]:
    """The names in the tables, with the longer n-gram's first."""
    return [_NGRAM, *(path.absolute().name for path in sources)]


def _scored_lattices(
    shard: Shard, lang: Lang, inputs: _Inputs, keys: set[str]
) -> Iterator[tuple[str, LatticeRescorer, dict[str, ScoredLattice]]]:
    """For each of `keys` that has a lattice: the key, its rescorer, and the scored lattice in both forms."""
    transitions = read_transitions(inputs.system)
    weights = read_weights(inputs.lattices.path)
    sources = [open_source(path, shard.data, lang) for path in inputs.sources]
    grammar = Grammar(**read_arrays(inputs.ngram))
    for key, lattice in load_lattices(inputs.lattices.lattice_file(shard.number)):
        if key in keys:
            num_frames = int(lattice.times[-1])
            rescorer = LatticeRescorer(lattice, transitions, [source(key, num_frames) for source in sources])
            pruning = inputs.expansion.pruning_weights(weights)
            expanded = rescorer.with_ngram(grammar, pruning, lang.symbols.silences, inputs.expansion)
            yield key, rescorer, {_NGRAM: expanded, _PLAIN: rescorer.without_ngram()}
        shard.tick()


def _examples(shard: Shard, inputs: _Inputs, ali: Path, most_frames: int) -> Arrays:
    lang = open_lang(inputs.lang)
    alignments = alignments_of(ali, shard.data)
    keys = thinned(shard.data, most_frames) & set(alignments.index)
    arrays = Arrays()
    for key, rescorer, forms in _scored_lattices(shard, lang, inputs, keys):
        for kind, scored in forms.items():
            arrays |= example_arrays(kind, key, rescorer, scored, alignments.segments(key), lang)
    return arrays


def _rescore(
    shard: Shard, inputs: _Inputs, combinations: list[CombinationWeights], target: DecodeDir
) -> Arrays:
    """Returns the hypotheses of every combination, named 'INDEX.KEY', and writes the first one's lattices."""
    lang = open_lang(inputs.lang)
    hypotheses = Arrays()
    with writing_lattices(target.lattice_file(shard.number)) as write:
        for key, rescorer, forms in _scored_lattices(shard, lang, inputs, set(shard.data.ids)):
            for index, combination in enumerate(combinations):
                scored = forms[_NGRAM if combination.ngram_share else _PLAIN]
                lattice = scored.combined(combination)
                hypotheses[f"{index}.{key}"] = transcribe(lattice, combination.weights, lang.symbols)
                if index == 0:
                    alignments = rescorer.lattice.alignment(scored.origin)
                    write(key, to_compact(replace(lattice, alignments=alignments)))
    return hypotheses


def _tune(
    dev: DataDir, lang: Lang, inputs: _Inputs, ali: Path, options: CombineOptions, jobs: Jobs
) -> dict[Trial, CombinationWeights]:
    """Selects the sources on dev, and fits the weights of each trial."""
    tuning = options.tuning
    results = jobs.map_split(
        inputs.lattices.num_jobs(), "scoring dev's arcs", dev, _examples, inputs, ali, tuning.most_frames
    )
    start = read_weights(inputs.lattices.path)
    with_ngram, without_ngram = jobs.side_by_side(
        [
            partial(make_combiner, results, kind, dev, lang, start, tuning.combination)
            for kind in (_NGRAM, _PLAIN)
        ]
    )
    names = _source_names(inputs.sources)
    selected = with_ngram.choose(np.ones(len(names), bool), jobs.side_by_side)
    trials = ablation_trials(names, selected, options.ablation)
    fits = []
    for selection in trials.values():
        combiner = with_ngram if selection[0] else without_ngram
        fits.append(partial(combiner.fit_weights, selection))
    return dict(zip(trials, jobs.side_by_side(fits), strict=True))


def _write_weights(path: Path, names: list[str], combination: CombinationWeights) -> None:
    weights = dict(zip(names, [combination.ngram_share, *combination.sources], strict=True))
    write_tsv(path, [("source", "weight"), *((name, f"{weight:g}") for name, weight in weights.items())])
    kept = ", ".join(f"{name} ({weight:g})" for name, weight in weights.items() if weight)
    log.info(f"dev keeps {kept or 'no source'}")


def _rescore_set(
    data: DataDir,
    lang: Lang,
    inputs: _Inputs,
    combinations: dict[Trial, CombinationWeights],
    target: DecodeDir,
    jobs: Jobs,
) -> dict[Trial, Arrays]:
    """Writes the new lattices. Returns, by trial and utterance, rows of (symbol, start, end, posterior)."""
    num_jobs = inputs.lattices.num_jobs()
    title = f"rescoring {data.path.name}"
    results = jobs.map_split(num_jobs, title, data, _rescore, inputs, list(combinations.values()), target)
    target.close_lattices(num_jobs, lang.symbols)
    hypotheses = merged(results)
    return {trial: unnest(str(index), hypotheses) for index, trial in enumerate(combinations)}


def combine(
    train: DataDir,
    dev: DataDir,
    test: DataDir,
    lang: Path,
    ali: Path,
    system: Path,
    decoded: Path,
    sources: list[Path],
    exp: Path,
    options: CombineOptions,
    jobs: Jobs,
) -> None:
    """Rescore the lattices that `system` left in `decoded`, with `sources` and a longer n-gram of `train`.

    The sources, their weights and the confidences are fitted to `dev` alone.
    """
    opened = open_lang(lang)
    sources = [*sources, *(Path(path) for path in options.more_sources if path)]
    names = _source_names(sources)
    if len(set(names)) < len(names):
        raise InputError(
            f"The sources need names that differ from each other and from '{_NGRAM}': {' '.join(names[1:])}"
        )
    for folder in ali, system, *filter(is_system, sources):
        check_phones(folder, opened)
    check_new(exp, (system, decoded, *sources))
    copy_phones(exp, opened)

    table: list[tuple[object, ...]] = []
    calibration: dict[Trial, Floats] = {}
    with scratch_folder(exp) as scratch:
        ngram = scratch / "ngram.npz"
        write_arrays(ngram, longer_ngram(train, opened, ali, options.tuning)._asdict())
        for data in dict.fromkeys([dev, test]):
            baseline = DecodeDir(decoded, data.path.name)
            target = DecodeDir(exp, data.path.name)
            inputs = _Inputs(lang, system, baseline, sources, ngram, options.tuning.expansion)
            if data is dev:
                combinations = _tune(data, opened, inputs, ali, options, jobs)
                _write_weights(exp / "weights.tsv", names, combinations[ALL_SOURCES])
            hypotheses = _rescore_set(data, opened, inputs, combinations, target, jobs)
            for suffix, trial in _SYSTEMS.items():
                raw = hypotheses[trial]
                if data is dev:
                    calibration[trial] = fit_confidence(raw, references(data, opened))
                confident = {key: calibrated(rows, calibration[trial]) for key, rows in raw.items()}
                weights = combinations[trial].weights
                write_calibrated(target.variant(suffix), data, opened, confident, weights, baseline, raw)
            table += ablation_rows(data, opened, hypotheses)
    header = "set", "sources", "name", opened.metric, "change", "low", "high", "p_value"
    write_tsv(exp / "ablation.tsv", [header, *table])
