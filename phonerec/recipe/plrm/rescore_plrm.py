"""Stage 7: rescoring a system's N-best lists and lattices with PLRMs, and their paper's tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.detectors.merger import ArcScoreOptions
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import write_tsv
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.rescore import RescoreOptions, rescore_with
from phonerec.recipe.decoding.score import score_hypotheses
from phonerec.recipe.plrm.nbest_lists import ScoredLists
from phonerec.recipe.plrm.train_plrm import machine_files
from phonerec.runtime.jobs import Jobs
from phonerec.scoring.error_rate import sum_errors
from phonerec.scoring.nbest_rescoring import relative_improvement
from phonerec.scoring.significance import paired_p_value
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.decode_dir import DecodeDir, read_weights
from phonerec.workdir.features import InputOptions
from phonerec.workdir.results import Result, write_results

_COLUMNS = "set N delta interpolation alpha PER baseline_PER oracle_PER relative_improvement p_value"


@dataclass(frozen=True)
class PlrmRescoreOptions:
    sizes: tuple[int, ...] = option((20, 50), "of the N-best lists", least=1, most=10000)
    whole_lattices: bool = option(True, "rescore them for the headline; the best list is then X_nbest")
    knowledge_weights: tuple[float, ...] = option(
        (0.0, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0), "values of w_kb to try on dev lattices", least=0
    )
    least_gain: float = option(
        0.01, "share of dev's errors that must go, or w_kb is the least", least=0, most=1
    )
    arcs: ArcScoreOptions = group(ArcScoreOptions(length_power=1.0))


class _Setting(NamedTuple):
    size: int
    model: int
    delta: str


def _table_rows(
    name: str, lists: ScoredLists, alphas: Mapping[_Setting, float]
) -> Iterator[tuple[object, ...]]:
    for (size, model, delta), tuned in alphas.items():
        choices = lists.choices(model, size)
        before = choices.errors(1.0)
        bounds = sum_errors(before).percent, sum_errors(choices.oracle()).percent
        for kind, alpha in ("none", 0.0), ("tuned", tuned):
            rate = sum_errors(errors := choices.errors(alpha)).percent
            gain, p_value = relative_improvement(rate, *bounds), paired_p_value(errors, before)
            yield name, size, delta, kind, f"{alpha:g}", rate, *bounds, gain, f"{p_value:.2g}"


def _rescore_lists(
    sets: list[DataDir], lang: Lang, baseline: Path, exp: Path, options: PlrmRescoreOptions, jobs: Jobs
) -> None:
    files, inputs = machine_files(exp), InputOptions.load(exp)
    lists = [
        ScoredLists(data, lang, baseline, max(options.sizes), list(files.values()), inputs, jobs)
        for data in sets
    ]
    settings = [_Setting(size, *machine) for size, machine in product(options.sizes, enumerate(files))]
    tuned = {setting: lists[0].choices(setting.model, setting.size).tuned() for setting in settings}
    alphas = {setting: alpha for setting, (alpha, _) in tuned.items()}
    best = min(settings, key=lambda setting: tuned[setting][1])
    table: list[tuple[object, ...]] = []
    for data, scored in zip(sets, lists, strict=True):
        source = DecodeDir(baseline, data.path.name)
        target = DecodeDir(exp, source.set_name, "_nbest" * options.whole_lattices)
        rows = scored.rows(best.model, best.size, alphas[best])
        target.write_hypotheses(data, rows, read_weights(source.path), lang.phones)
        chosen = {"N": best.size, "delta": float(best.delta), "alpha": alphas[best]}
        results = [Result(target.system, target.set_name, name, value) for name, value in chosen.items()]
        write_results(target.path, score_hypotheses(target, data, lang, source) + results)
        table += _table_rows(source.set_name, scored, alphas)
    write_tsv(exp / "table.tsv", [_COLUMNS.split(), *table])
    log.debug(f"{exp.name}: dev chose {best}, alpha {alphas[best]:g}")


def rescore_plrm(
    sets: list[DataDir], lang: Lang, baseline: Path, exps: list[Path], options: PlrmRescoreOptions, jobs: Jobs
) -> None:
    """The first of `sets` is dev: N, delta, alpha and the lattices' weights are chosen on it."""
    for folder in baseline, *exps:
        check_phones(folder, lang)
    for exp in exps:
        _rescore_lists(sets, lang, baseline, exp, options, jobs)
        if options.whole_lattices:
            lattices = RescoreOptions((2,), options.knowledge_weights, options.arcs)
            rescore_with(sets, lang, baseline, exp, exp, lattices, jobs, options.least_gain)
