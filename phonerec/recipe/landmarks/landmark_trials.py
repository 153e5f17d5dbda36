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
    """A value for each guide."""

    percent: Floats
    relaxed: Floats  # utterances that fell back on a finite weight


def _errors(
    shard: Shard,
    lang_dir: Path,
    first: Pass,
    weights: Weights,
    prior: float,
    guides: list[LandmarkOptions],
    most_frames: int,
) -> Arrays:
    lang, model = open_lang(lang_dir), AcousticModel(first.system, shard.data)
    options, refs = first_pass_options(lang, first.tuned), references(shard.data, lang)
    graph = in_context(scored_graph(lang, options.silence_probability), model.tying)
    search = BestString(graph, model.hmms, weights, options.lattice)
    guided = [LandmarkConstraints(shard, lang, model.transitions, guide) for guide in guides]
    totals = np.zeros((len(guides), 3), int)
    for key in filter(thinned(shard.data, most_frames).__contains__, shard):
        scores = model.scores(key, prior)
        for total, guide in zip(totals, guided, strict=True):
            labels = guide.search(key, scores, search)
            errors = count_errors(refs[key].align(int32([]) if labels is None else labels))
            total[:2] += errors.total, errors.length
    totals[:, 2] = [len(guide.outcome()["relaxed"]) for guide in guided]
    return {"totals": totals}


def try_guides(
    recogniser: Recogniser, data: DataDir, guides: list[LandmarkOptions], most_frames: int
) -> Trials:
    first, lang = recogniser.passes[0], recogniser.lang
    check_phones(first.system, lang)
    arguments = lang.path, first, *first.settings(recogniser.sets[0]), guides, most_frames
    results = recogniser.jobs.map(f"landmarks on {data.path.name}", data, _errors, *arguments)
    wrong, length, relaxed = summed(results, "totals").T
    return Trials(100 * wrong / np.maximum(length, 1), relaxed)
