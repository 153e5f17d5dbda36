"""Section 5.1 of the posteriors paper: how much one decoder's errors depend on its insertion penalty."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_tsv
from phonerec.kernels.types import Graph, Pruning
from phonerec.lang.word_lang import WordLang, open_lang
from phonerec.recipe.decoding.best_strings import scored_graph
from phonerec.recipe.decoding.score import references
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.scoring.error_rate import count_errors
from phonerec.search.context import in_context
from phonerec.search.graph import SILENCE_PROBABILITY
from phonerec.search.viterbi import best_labels
from phonerec.workdir.acoustic import AcousticModel, check_phones
from phonerec.workdir.decode_dir import DecodeDir, read_weights
from phonerec.workdir.results import Result, write_results, write_utterance_counts
from phonerec.workdir.subsets import thinned

_UNFINISHED = -1e4  # the final weight where there is none, so that every search gives a path
_PAUSE_PROBABILITY = 0.5  # between two words


@dataclass(frozen=True)
class CurveOptions:
    penalties: tuple[float, ...] = option(
        (-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 4.0, 6.0), "insertion penalties, in units of n-gram log probability"
    )
    most_frames: int = option(40_000, "a larger set is thinned to about this", least=1)
    beam: float = option(12.0, "search beam in those units; the penalty's size is added", above=0)
    max_active: int = option(2000, "narrow the beam where more arcs are active", least=1, most=1 << 30)


def _weighted(graph: Graph, lm_weight: float, penalty: float) -> Graph:
    """The graph with the insertion penalty on each labelled arc, and all weights times `lm_weight`."""
    return graph._replace(
        weight=lm_weight * (graph.weight - penalty * (graph.label != 0)),
        final=np.maximum(lm_weight * graph.final, _UNFINISHED),
    )


def _errors(shard: Shard, lang_dir: Path, system: Path, tuned: DecodeDir, options: CurveOptions) -> Arrays:
    """Job: decode with each penalty. By utterance, penalties x 2: the errors, and the reference's length."""
    lang = open_lang(lang_dir)
    model = AcousticModel(system, shard.data)
    lm_weight = read_weights(tuned.path).lm_weight
    prior_weight = tuned.prior_weight()
    silence_probability = _PAUSE_PROBABILITY if isinstance(lang, WordLang) else SILENCE_PROBABILITY
    phone_graph = shard.keep((scored_graph, lang_dir), lambda: scored_graph(lang, silence_probability))
    graph = in_context(phone_graph, model.tying)
    searches = []
    for penalty in options.penalties:
        pruning = Pruning(lm_weight * (options.beam + abs(penalty)), 0.0, options.max_active, 5)
        searches.append((_weighted(graph, lm_weight, penalty), pruning))

    reference_of = references(shard.data, lang)
    sample = thinned(shard.data, options.most_frames)
    totals = Arrays()
    for key in shard:
        if key not in sample:
            continue
        scores = model.scores(key, prior_weight)
        totals[key] = np.zeros((len(searches), 2), int)
        for total, (weighted_graph, pruning) in zip(totals[key], searches, strict=True):
            hypothesis = best_labels(weighted_graph, model.hmms, scores, pruning)
            errors = count_errors(reference_of[key].align(hypothesis))
            total += errors.total, errors.length
    return totals


def penalty_curves(
    data: DataDir, lang: Path, tuned: Path, systems: list[Path], exp: Path, options: CurveOptions, jobs: Jobs
) -> None:
    """Write each system's error rate against the insertion penalty, and its spread from lowest to highest.

    Every system is decoded with the n-gram weight and prior weight that dev chose for `tuned`.
    """
    from phonerec.plots.curves import plot_curves

    opened = open_lang(lang)
    tuned_decoding = DecodeDir(tuned, data.path.name)
    error_rates = {}  # by system, in percent for each penalty
    for system in systems:
        check_phones(system, opened)
        name = system.absolute().name
        totals = merged(jobs.map(name, data, _errors, lang, system, tuned_decoding, options))
        num_errors, length = np.sum(list(totals.values()), axis=0).T
        rates = error_rates[name] = 100 * num_errors / np.maximum(length, 1)
        worst, best = rates.argmax(), rates.argmin()
        scale = length[best] / max(length[worst], 1)  # pronunciation variants differ in length
        counts = {
            key: (scale * rows[worst, 0] - rows[best, 0], rows[best, 1]) for key, rows in totals.items()
        }
        write_utterance_counts(exp, name, data.path.name, f"{opened.metric}_spread", counts)

    rows = zip(options.penalties, *error_rates.values(), strict=True)
    write_tsv(exp / "penalty_curve.tsv", [("insertion_penalty", *error_rates), *rows])
    curves = {name: (options.penalties, rates) for name, rates in error_rates.items()}
    plot_curves(exp / "penalty_curve.png", curves, "insertion penalty / n-gram weight", f"{opened.metric}, %")

    spreads = [
        Result(name, data.path.name, f"{opened.metric}_spread", float(np.ptp(rates)))
        for name, rates in error_rates.items()
    ]
    write_results(exp, spreads)
    figures = ", ".join(f"{spread.system} {spread.value:.1f}" for spread in spreads)
    log.info(f"the penalty moves the {opened.metric} by: {figures}")
