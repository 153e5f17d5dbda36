"""Stage 5: rescoring lattices with the merger's phone posteriors."""

from pathlib import Path

import numpy as np

from phonerec.detectors.merger import Merger
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.attributes.train_merger import merger_inputs
from phonerec.recipe.decoding.rescore import RescoreOptions, rescore_with
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.streams import posteriors_dir, write_shard


def _write_posteriors(shard: Shard, detectors: Path, exp: Path) -> Arrays:
    merger = Merger.load(exp / "final.npz")
    inputs = merger_inputs(detectors, shard.data, merger.inputs)
    return write_shard(shard, exp, lambda key: np.exp(merger.score(inputs(key))))


def rescore(
    dev: DataDir,
    test: list[DataDir],
    lang: Lang,
    baseline: Path,
    detectors: Path,
    exp: Path,
    options: RescoreOptions,
    jobs: Jobs,
) -> None:
    """Write the posteriors of the merger in `exp`, and rescore the baseline's lattices with them.

    The weights are tuned on `dev`.
    """
    check_phones(exp, lang)
    for data in dev, *test:
        jobs.map(f"merging {data.path.name}", data, _write_posteriors, detectors, exp)
        jobs.join(posteriors_dir(exp, data), "post")
    rescore_with(dev, test, lang, baseline, exp, exp, options, jobs)
