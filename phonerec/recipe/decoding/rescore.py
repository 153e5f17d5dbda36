"""Rescoring a system's lattices with the merger's knowledge or another model's, and the paper's tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from phonerec.base.arrays import Floats
from phonerec.base.errors import at
from phonerec.base.option import group, option
from phonerec.base.progress import log, track
from phonerec.detectors.merger import ArcScoreOptions
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_lattice import writing_lattices
from phonerec.io.npz import Arrays, unnest
from phonerec.io.tables import write_tsv
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.score import references, score_hypotheses
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.scoring.error_rate import sum_errors
from phonerec.scoring.tuning import ErrorMeter, smoothed_argmin, tune
from phonerec.search.lattice import Weights
from phonerec.search.lattice_files import load_lattices, to_compact
from phonerec.search.rescoring import rescored
from phonerec.search.transcription import transcribe
from phonerec.workdir.acoustic import check_phones, keep_phones
from phonerec.workdir.arc_scorer import ArcScorer
from phonerec.workdir.decode_dir import DecodeDir, order_suffix, read_weights
from phonerec.workdir.results import Result, write_results


@dataclass(frozen=True)
class RescoreOptions:
    ngram_orders: tuple[int, ...] = option((2, 0), "rescore the lattices decoded with each", least=0, most=6)
    knowledge_weights: tuple[float, ...] = option(
        (0.0, 0.15, 0.3, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0, 5.0),
        "values of w_kb to try on dev, with w_l = 1",
        least=0,
    )
    arcs: ArcScoreOptions = group(ArcScoreOptions())


@dataclass(frozen=True)
class RescoreWithOptions(RescoreOptions):
    """The weights span more, since a GMM's scores are several times a network's."""

    ngram_orders: tuple[int, ...] = option((2,), "rescore the lattices decoded with each", least=0, most=6)
    knowledge_weights: tuple[float, ...] = option(
        (0.0, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0),
        "values of w_kb to try on dev, with w_l = 1",
        least=0,
    )


class RescoringWeights(NamedTuple):
    """The weights of eq. 2, and the language-model weights that go with them."""

    w_l: float
    w_kb: float
    weights: Weights


def _rescore(
    shard: Shard,
    lang: Path,
    knows: Path,
    source: DecodeDir,
    target: DecodeDir,
    mixes: list[RescoringWeights],
    options: ArcScoreOptions,
) -> Arrays:
    """Hypotheses for every mix, and lattices for the first."""
    phones, knowledge = Lang(lang).phones, ArcScorer(knows, shard.data, options)
    rows = {}
    with writing_lattices(target.lattice_file(shard.number)) as write:
        for key, lattice in load_lattices(source.lattice_file(shard.number)):
            scores = knowledge(key, lattice)
            for index, mix in enumerate(mixes):
                mixed = rescored(lattice, mix.w_l, [(mix.w_kb, scores)])
                rows[f"{index}.{key}"] = transcribe(mixed, mix.weights, phones)
                if index == 0:
                    write(key, to_compact(mixed))
            shard.tick()
    return rows


def _tune_mixes(
    source: DecodeDir,
    knowledge: ArcScorer,
    meter: ErrorMeter,
    grid: list[float],
    has_ngram: bool,
    least_gain: float,
) -> tuple[RescoringWeights, dict[float, RescoringWeights], RescoringWeights]:
    """The best mix on dev, the best for each w_kb, and the best for knowledge alone."""
    lattices = dict(source.lattices())
    scores = {key: knowledge(key, lattice) for key, lattice in lattices.items()}
    percent = {}

    def best_for(w_l: float, w_kb: float, near: RescoringWeights) -> RescoringWeights:
        growth = (w_l + w_kb) / (near.w_l + near.w_kb)
        start = Weights(near.weights.lm_weight * growth, near.weights.insertion_penalty * growth)
        mixed = {key: rescored(lattice, w_l, [(w_kb, scores[key])]) for key, lattice in lattices.items()}
        weights, smoothed = tune(mixed, meter, start, has_ngram)
        percent[mix := RescoringWeights(w_l, w_kb, weights)] = smoothed
        log.debug(f"{mix}: {smoothed:.2f} % smoothed")
        return mix

    curve, near = {}, RescoringWeights(1.0, 0.0, read_weights(source.path))
    for w_kb in track(grid, "tuning w_kb"):
        curve[w_kb] = near = best_for(1.0, w_kb, near)
    errors = [percent[mix] for mix in curve.values()]
    best = grid[smoothed_argmin(errors)]
    if percent[curve[best]] > (1 - least_gain) * errors[0] and least_gain:
        best = grid[0]
    return curve[best], curve, best_for(0.0, 1.0, near)


def _error_rate(rows: Mapping[str, Floats], meter: ErrorMeter) -> float:
    return sum_errors(
        meter.errors(key, rows[key][:, 0] if key in rows else []) for key in meter.references
    ).percent


def rescore_with(
    sets: list[DataDir],
    lang: Lang,
    baseline: Path,
    knows: Path,
    exp: Path,
    options: RescoreOptions,
    jobs: Jobs,
    least_gain: float = 0.0,
) -> None:
    """`knows` is the folder of a `ArcScorer`. The first of `sets` is dev: every weight is chosen on it.

    Unless the best w_kb removes the share `least_gain` of dev's errors, the least one is used.
    """
    check_phones(baseline, lang)
    check_phones(knows, lang)
    if exp.resolve() == baseline.resolve():
        raise at(exp, None, "holds the lattices to rescore. Name another folder for the new ones.")
    if exp != knows:
        keep_phones(exp, lang)
    meters = [ErrorMeter(references(data, lang), lang.phones.silences) for data in sets]
    grid = sorted({*options.knowledge_weights, 1.0})
    for order in options.ngram_orders:
        sources = [DecodeDir(baseline, data.path.name, order_suffix(order)) for data in sets]
        best, curve, alone = _tune_mixes(
            sources[0], ArcScorer(knows, sets[0], options.arcs), meters[0], grid, order > 0, least_gain
        )
        mixes = list(dict.fromkeys([best, alone, *curve.values()]))
        for data, source, meter in zip(sets, sources, meters, strict=True):
            target = DecodeDir(exp, source.set_name, source.suffix)
            arguments = lang.path, knows, source, target, mixes, options.arcs
            results = merged(
                jobs.map_split(source.num_jobs(), f"rescoring {data.path.name}", data, _rescore, *arguments)
            )
            target.close_lattices(source.num_jobs(), lang.phones)
            rows = {mix: unnest(str(index), results) for index, mix in enumerate(mixes)}
            for folder, mix in (
                (target, best),
                (target.variant("_equal"), curve[1.0]),
                (target.variant("_alone"), alone),
            ):
                folder.write_hypotheses(data, rows[mix], mix.weights, lang.phones)
                weight = [Result(folder.system, folder.set_name, "w_kb", mix.w_kb)] * (folder is target)
                write_results(folder.path, score_hypotheses(folder, data, lang, source) + weight)
            points = [(mix.w_kb, *mix.weights, _error_rate(rows[mix], meter)) for mix in curve.values()]
            write_tsv(target.path / "curve.tsv", [("w_kb", *Weights._fields, "PER"), *points])
