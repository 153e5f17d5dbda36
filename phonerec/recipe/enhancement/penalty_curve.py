"""Section 5.1 of the posteriors paper: how much one decoder's errors depend on its insertion penalty."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_tsv
from phonerec.kernels.types import Pruning
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import WordLang, open_lang
from phonerec.recipe.decoding.best_strings import scored_graph
from phonerec.recipe.decoding.score import references
from phonerec.runtime.jobs import Jobs, Shard, summed
from phonerec.scoring.error_rate import count_errors
from phonerec.search.context import in_context
from phonerec.search.graph import SILENCE_PROBABILITY
from phonerec.search.viterbi import best_labels
from phonerec.workdir.acoustic import AcousticModel, check_phones
from phonerec.workdir.decode_dir import DecodeDir, read_weights
from phonerec.workdir.results import Result, write_results
from phonerec.workdir.subsets import thinned

_UNFINISHED = -1e4  # the final weight where there is none, so that every search gives a path


@dataclass(frozen=True)
class CurveOptions:
    penalties: tuple[float, ...] = option(
        (-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 4.0, 6.0), "in units of the n-gram's log probability"
    )
    most_frames: int = option(40_000, "a larger set is thinned to about this", least=1)
    beam: float = option(12.0, "in those units, and beyond the penalty", above=0)
    max_active: int = option(2000, "narrow the beam where more arcs are active", least=1, most=1 << 30)


def _errors(shard: Shard, lang_dir: Path, system: Path, tuned: DecodeDir, options: CurveOptions) -> Arrays:
    lang, model = open_lang(lang_dir), AcousticModel(system, shard.data)
    lm_weight, prior = read_weights(tuned.path).lm_weight, tuned.prior_weight()
    silence = 0.5 if isinstance(lang, WordLang) else SILENCE_PROBABILITY
    phones = shard.keep((scored_graph, lang_dir), lambda: scored_graph(lang, silence))
    graph, refs = in_context(phones, model.tying), references(shard.data, lang)
    graph = graph._replace(final=np.maximum(lm_weight * graph.final, _UNFINISHED))
    graphs = [
        graph._replace(weight=lm_weight * (graph.weight - p * (graph.label != 0))) for p in options.penalties
    ]
    totals = np.zeros((len(graphs), 2), int)
    for key in filter(thinned(shard.data, options.most_frames).__contains__, shard):
        scores = model.scores(key, prior)
        for total, weighted, penalty in zip(totals, graphs, options.penalties, strict=True):
            pruning = Pruning(lm_weight * (options.beam + abs(penalty)), 0.0, options.max_active, 5)
            errors = count_errors(refs[key].align(best_labels(weighted, model.hmms, scores, pruning)))
            total += errors.total, errors.length
    return {"totals": totals}


def penalty_curves(
    data: DataDir,
    lang: Lang,
    tuned: Path,
    systems: Sequence[Path],
    exp: Path,
    options: CurveOptions,
    jobs: Jobs,
) -> None:
    """Every system is decoded with the n-gram weight and prior weight that dev chose for `tuned`."""
    from phonerec.plots.curves import plot_curves

    curves, folder = {}, DecodeDir(tuned, data.path.name)
    for system in systems:
        check_phones(system, lang)
        wrong, length = summed(
            jobs.map(system.name, data, _errors, lang.path, system, folder, options), "totals"
        ).T
        curves[system.absolute().name] = 100 * wrong / np.maximum(length, 1)
    rows = zip(options.penalties, *curves.values(), strict=True)
    write_tsv(exp / "penalty_curve.tsv", [("insertion_penalty", *curves), *rows])
    lines = {name: (options.penalties, errors) for name, errors in curves.items()}
    plot_curves(exp / "penalty_curve.png", lines, "insertion penalty / n-gram weight", f"{lang.metric}, %")
    spreads = {name: float(np.ptp(errors)) for name, errors in curves.items()}
    write_results(
        exp, (Result(name, data.path.name, f"{lang.metric}_spread", v) for name, v in spreads.items())
    )
    log.info(
        f"the penalty moves the {lang.metric} by: " + ", ".join(f"{n} {v:.1f}" for n, v in spreads.items())
    )
