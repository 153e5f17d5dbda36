"""Rescoring a system's lattices with the merger's knowledge or another model's, and the paper's tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from phonerec.base.arrays import Floats
from phonerec.base.errors import at
from phonerec.base.option import group, option
from phonerec.detectors.merger import ArcScoreOptions
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_lattice import writing_lattices
from phonerec.io.npz import Arrays, unnest
from phonerec.io.tables import write_tsv
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.score import references, score_hypotheses
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.scoring.error_rate import sum_errors
from phonerec.scoring.rescoring_weights import RescoringSweep, RescoringWeights, tune_rescoring
from phonerec.scoring.tuning import ErrorMeter
from phonerec.search.lattice import Weights
from phonerec.search.lattice_files import load_lattices, to_compact
from phonerec.search.rescoring import rescored
from phonerec.search.transcription import transcribe
from phonerec.workdir.acoustic import check_phones, copy_phones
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
    """The values of w_kb span more here, since a GMM's scores are several times a network's."""

    ngram_orders: tuple[int, ...] = option((2,), "rescore the lattices decoded with each", least=0, most=6)
    knowledge_weights: tuple[float, ...] = option(
        (0.0, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0),
        "values of w_kb to try on dev, with w_l = 1",
        least=0,
    )


# For each set of weights, each utterance's best path as `transcribe` gives it.
_Hypotheses = Mapping[RescoringWeights, Mapping[str, Floats]]


def _rescore(
    shard: Shard,
    lang: Path,
    scorer_dir: Path,
    source: DecodeDir,
    target: DecodeDir,
    settings: list[RescoringWeights],
    options: ArcScoreOptions,
) -> Arrays:
    """Return the hypotheses at each of `settings`, as INDEX.UTTERANCE, and write lattices at the first."""
    phones = Lang(lang).phones
    scorer = ArcScorer(scorer_dir, shard.data, options)
    hypotheses = {}
    with writing_lattices(target.lattice_file(shard.number)) as write:
        for key, lattice in load_lattices(source.lattice_file(shard.number)):
            knowledge_scores = scorer(key, lattice)
            for index, (w_l, w_kb, weights) in enumerate(settings):
                new_lattice = rescored(lattice, w_l, [(w_kb, knowledge_scores)])
                hypotheses[f"{index}.{key}"] = transcribe(new_lattice, weights, phones)
                if index == 0:
                    write(key, to_compact(new_lattice))
            shard.tick()
    return hypotheses


def _tune_on_dev(
    source: DecodeDir,
    scorer: ArcScorer,
    meter: ErrorMeter,
    grid: list[float],
    has_ngram: bool,
    least_gain: float,
) -> RescoringSweep:
    lattices = dict(source.lattices())
    knowledge_scores = {key: scorer(key, lattice) for key, lattice in lattices.items()}
    start = read_weights(source.path)
    return tune_rescoring(
        lattices, knowledge_scores, meter, start, grid, vary_lm_weight=has_ngram, least_gain=least_gain
    )


def _write_systems(
    target: DecodeDir,
    baseline: DecodeDir,
    data: DataDir,
    lang: Lang,
    sweep: RescoringSweep,
    hypotheses: _Hypotheses,
) -> None:
    """Write and score three systems: the tuned weights, equal weights, and the knowledge scores alone."""
    for folder, setting in (
        (target, sweep.best),
        (target.variant("_equal"), sweep.curve[1.0]),
        (target.variant("_alone"), sweep.knowledge_alone),
    ):
        folder.write_hypotheses(data, hypotheses[setting], setting.weights, lang.phones)
        results = score_hypotheses(folder, data, lang, baseline)
        if folder is target:
            results.append(Result(folder.system, folder.set_name, "w_kb", setting.w_kb))
        write_results(folder.path, results)


def _write_curve(path: Path, meter: ErrorMeter, sweep: RescoringSweep, hypotheses: _Hypotheses) -> None:
    """Write the error rate at each w_kb. An utterance without a hypothesis counts as all deletions."""
    points = []
    for setting in sweep.curve.values():
        symbols = {key: rows[:, 0] for key, rows in hypotheses[setting].items()}
        errors = sum_errors(meter.errors(key, symbols.get(key, [])) for key in meter.references)
        points.append((setting.w_kb, *setting.weights, errors.percent))
    write_tsv(path, [("w_kb", *Weights._fields, "PER"), *points])


def rescore_with(
    dev: DataDir,
    test: list[DataDir],
    lang: Lang,
    baseline: Path,
    source: Path,
    exp: Path,
    options: RescoreOptions,
    jobs: Jobs,
    least_gain: float = 0.0,
) -> None:
    """Rescore the lattices of `baseline` into `exp`. `source` is the folder of an `ArcScorer`.

    Every weight is chosen on `dev`. Unless the best w_kb removes the share `least_gain` of dev's errors,
    the lowest one is used.
    """
    check_phones(baseline, lang)
    check_phones(source, lang)
    if exp.resolve() == baseline.resolve():
        raise at(exp, None, "holds the lattices to rescore. Name another folder for the new ones.")
    if exp != source:
        copy_phones(exp, lang)
    meters = {data: ErrorMeter(references(data, lang), lang.phones.silences) for data in (dev, *test)}
    grid = sorted({*options.knowledge_weights, 1.0})
    for order in options.ngram_orders:
        dev_lattices = DecodeDir(baseline, dev.path.name, order_suffix(order))
        dev_scorer = ArcScorer(source, dev, options.arcs)
        sweep = _tune_on_dev(dev_lattices, dev_scorer, meters[dev], grid, order > 0, least_gain)
        settings = list(dict.fromkeys([sweep.best, sweep.knowledge_alone, *sweep.curve.values()]))
        for data, meter in meters.items():
            first = DecodeDir(baseline, data.path.name, order_suffix(order))
            target = DecodeDir(exp, first.set_name, first.suffix)
            arguments = lang.path, source, first, target, settings, options.arcs
            results = merged(
                jobs.map_split(first.num_jobs(), f"rescoring {data.path.name}", data, _rescore, *arguments)
            )
            target.close_lattices(first.num_jobs(), lang.phones)
            hypotheses = {setting: unnest(str(index), results) for index, setting in enumerate(settings)}
            _write_systems(target, first, data, lang, sweep, hypotheses)
            _write_curve(target.path / "curve.tsv", meter, sweep, hypotheses)
