"""Stage 7: rescoring a system's N-best lists and lattices with PLRMs, and their paper's tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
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
from phonerec.recipe.plrm.model_files import model_files
from phonerec.recipe.plrm.nbest_lists import ScoredLists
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
    sizes: tuple[int, ...] = option((20, 50), "lengths N of the N-best lists", least=1, most=10000)
    whole_lattices: bool = option(True, "rescore lattices as system X; N-best rescoring is then X_nbest")
    knowledge_weights: tuple[float, ...] = option(
        (0.0, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0), "values of w_kb to try on dev lattices", least=0
    )
    least_gain: float = option(
        0.01, "relative error reduction needed on dev, or the smallest w_kb is kept", least=0, most=1
    )
    arcs: ArcScoreOptions = group(ArcScoreOptions(length_power=1.0))


class _Setting(NamedTuple):
    size: int  # N
    model: int  # the PLRM's position in the index
    delta: str


def _table_rows(
    set_name: str, lists: ScoredLists, alphas: Mapping[_Setting, float]
) -> Iterator[tuple[object, ...]]:
    """Two rows of _COLUMNS for each setting: the PLRM's score alone, and interpolated at the tuned alpha."""
    for (size, model, delta), tuned_alpha in alphas.items():
        rescorer = lists.rescorer(model, size)
        baseline_errors = rescorer.errors(1.0)
        baseline_per = sum_errors(baseline_errors).percent
        oracle_per = sum_errors(rescorer.oracle()).percent
        for interpolation, alpha in ("none", 0.0), ("tuned", tuned_alpha):
            errors = rescorer.errors(alpha)
            per = sum_errors(errors).percent
            improvement = relative_improvement(per, baseline_per, oracle_per)
            p_value = paired_p_value(errors, baseline_errors)
            setting = set_name, size, delta, interpolation, f"{alpha:g}"
            yield *setting, per, baseline_per, oracle_per, improvement, f"{p_value:.2g}"


def _rescore_lists(
    sets: list[DataDir], lang: Lang, baseline: Path, exp: Path, options: PlrmRescoreOptions, jobs: Jobs
) -> None:
    """Write table.tsv for all settings, and the hypotheses of two: dev's choice, and the paper's protocol.

    The paper's protocol has the first N and alpha = 0, so that dev chooses only delta.
    """
    files = model_files(exp)
    inputs = InputOptions.load(exp)
    lists_of_sets = [
        ScoredLists(data, lang, baseline, max(options.sizes), list(files.values()), inputs, jobs)
        for data in sets
    ]
    alphas: dict[_Setting, float] = {}
    dev_errors: dict[_Setting, float] = {}
    for size in options.sizes:
        for model, delta in enumerate(files):
            setting = _Setting(size, model, delta)
            alphas[setting], dev_errors[setting] = lists_of_sets[0].rescorer(model, size).tuned()
    best = min(dev_errors, key=lambda setting: dev_errors[setting])
    best_alone = min(
        (setting for setting in alphas if setting.size == options.sizes[0]),
        key=lambda setting: (
            sum_errors(lists_of_sets[0].rescorer(setting.model, setting.size).errors(0)).total
        ),
    )

    table: list[tuple[object, ...]] = []
    for data, lists in zip(sets, lists_of_sets, strict=True):
        source = DecodeDir(baseline, data.path.name)
        target = DecodeDir(exp, source.set_name, "_nbest" if options.whole_lattices else "")
        for folder, setting, alpha in (target, best, alphas[best]), (target.variant("_alone"), best_alone, 0):
            hypotheses = lists.hypotheses(setting.model, setting.size, alpha)
            folder.write_hypotheses(data, hypotheses, read_weights(source.path), lang.phones)
            chosen = {"N": setting.size, "delta": float(setting.delta), "alpha": float(alpha)}
            results = [Result(folder.system, folder.set_name, name, value) for name, value in chosen.items()]
            write_results(folder.path, score_hypotheses(folder, data, lang, source) + results)
        table += _table_rows(source.set_name, lists, alphas)
    write_tsv(exp / "table.tsv", [_COLUMNS.split(), *table])
    log.debug(f"{exp.name}: dev chose {best}, alpha {alphas[best]:g}")


def rescore_plrm(
    dev: DataDir,
    test: DataDir,
    lang: Lang,
    baseline: Path,
    exp: list[Path],
    options: PlrmRescoreOptions,
    jobs: Jobs,
) -> None:
    """Rescore the baseline with the PLRMs in each `exp`. `dev` chooses N, delta, alpha and the weights."""
    for folder in baseline, *exp:
        check_phones(folder, lang)
    for folder in exp:
        _rescore_lists([dev, test], lang, baseline, folder, options, jobs)
        if options.whole_lattices:
            rescoring = RescoreOptions((2,), options.knowledge_weights, options.arcs)
            rescore_with(dev, [test], lang, baseline, folder, folder, rescoring, jobs, options.least_gain)
