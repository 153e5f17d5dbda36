"""One first pass under many sets of landmarks, or many weights."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, int32
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.word_lang import open_lang
from phonerec.recipe.decoding.best_strings import BestString, scored_graph
from phonerec.recipe.decoding.landmark_constraints import LandmarkConstraints, LandmarkOptions
from phonerec.recipe.decoding.passes import Pass, Recogniser, first_pass_options
from phonerec.recipe.decoding.score import references
from phonerec.runtime.jobs import Shard, summed
from phonerec.scoring.error_rate import count_errors
from phonerec.search.context import in_context
from phonerec.search.lattice import Weights
from phonerec.workdir.acoustic import AcousticModel, check_phones
from phonerec.workdir.subsets import thinned


class Trials(NamedTuple):
    """The outcome of `try_constraints`, with a value for each candidate."""

    percent: Floats  # the error rate
    relaxed: Floats  # how many utterances fell back on a finite weight


def _count_errors(
    shard: Shard,
    lang_dir: Path,
    first: Pass,
    weights: Weights,
    prior_weight: float,
    candidates: list[LandmarkOptions],
    most_frames: int,
) -> Arrays:
    """A job. Its totals are candidates x (errors, reference length, utterances that fell back)."""
    lang = open_lang(lang_dir)
    model = AcousticModel(first.system, shard.data)
    options = first_pass_options(lang, first.tuned)
    refs = references(shard.data, lang)
    graph = in_context(scored_graph(lang, options.silence_probability), model.tying)
    search = BestString(graph, model.hmms, weights, options.lattice)
    trials = [LandmarkConstraints(shard, lang, model.transitions, candidate) for candidate in candidates]

    totals = np.zeros((len(candidates), 3), int)
    subset = thinned(shard.data, most_frames)
    for key in shard:
        if key not in subset:
            continue
        scores = model.scores(key, prior_weight)
        for total, constraints in zip(totals, trials, strict=True):
            labels = constraints.search(key, scores, search)
            errors = count_errors(refs[key].align(int32([]) if labels is None else labels))
            total[:2] += errors.total, errors.length
    totals[:, 2] = [len(constraints.outcome()["relaxed"]) for constraints in trials]
    return {"totals": totals}


def try_constraints(
    recogniser: Recogniser, data: DataDir, candidates: list[LandmarkOptions], most_frames: int
) -> Trials:
    """Score the first pass under each candidate, on about `most_frames` of `data`. No lattice is written."""
    first, lang = recogniser.passes[0], recogniser.lang
    check_phones(first.system, lang)
    weights, prior_weight = first.settings(recogniser.sets[0])
    arguments = lang.path, first, weights, prior_weight, candidates, most_frames
    results = recogniser.jobs.map(f"landmarks on {data.path.name}", data, _count_errors, *arguments)
    errors, length, relaxed = summed(results, "totals").T
    return Trials(100 * errors / np.maximum(length, 1), relaxed)
