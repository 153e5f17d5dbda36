"""What every decoding step does around its search: tune on dev, write lattices and hypotheses, score."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.errors import some
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_lattice import writing_lattices
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.lang.lang_dir import Lang, PhoneSet
from phonerec.models.gmm import Scores
from phonerec.recipe.decoding.landmark_constraints import LandmarkConstraints, LandmarkOptions, report_relaxed
from phonerec.recipe.decoding.score import references, score_hypotheses, score_lattices
from phonerec.runtime.jobs import Jobs, Shard, listed, merged, summed
from phonerec.scoring.tuning import ErrorMeter, tune_by_decoding
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.lattice_files import to_compact
from phonerec.search.transcription import transcribe
from phonerec.workdir.acoustic import AcousticModel
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.results import Result, write_results


class Decoding(NamedTuple):
    """One search of a set: where its lattices go, and what it weighs the scores by."""

    folder: DecodeDir
    weights: Weights
    prior_weight: float  # the power of a network's prior


Search = Callable[[DataDir, Decoding], list[Arrays]]  # runs jobs that end in `write_lattices`
LatticeSearch = Callable[[Scores], Lattice | None]  # of one utterance


def write_lattices(
    path: Path, lattices: Iterable[tuple[str, Lattice | None]], weights: Weights, symbols: PhoneSet
) -> Arrays:
    """Write a job's lattices, and return what `Decoder` needs of the job.

    That is each utterance's best path as `transcribe` gives it, the utterances whose path is partial, and
    the processor seconds taken, which include the search if `lattices` is lazy.
    """
    hypotheses = {}
    partial = []
    began = time.thread_time()
    with writing_lattices(path) as write:
        for key, lattice in lattices:
            if lattice:
                write(key, to_compact(lattice))
                hypotheses[key] = transcribe(lattice, weights, symbols)
                if lattice.is_partial:
                    partial.append(key)
    seconds = np.array(time.thread_time() - began)
    return {"partial": np.array(partial, str), "seconds": seconds, **nest("path", hypotheses)}


def decode_shard(
    shard: Shard,
    decoding: Decoding,
    lang: Lang,
    model: AcousticModel,
    guide: LandmarkOptions,
    searches: Iterable[tuple[str, LatticeSearch]],
) -> Arrays:
    """The body of a decoding job: run each utterance's search under any landmarks, and `write_lattices`."""
    folder, weights, prior_weight = decoding
    constraints = LandmarkConstraints(shard, lang, model.transitions, guide)
    lattices = (
        (key, constraints.search(key, model.for_search(key, prior_weight), search))
        for key, search in searches
    )
    result = write_lattices(folder.lattice_file(shard.number), lattices, weights, lang.symbols)
    return result | constraints.outcome()


@dataclass(frozen=True)
class Decoder:
    """Runs `search` on each set, into the decode folders of `exp`."""

    lang: Lang
    exp: Path
    search: Search
    jobs: Jobs
    suffix: str = ""  # of the decode folders and the system's name
    has_ngram: bool = True  # without one, only the insertion penalty is tuned
    baseline: Path | None = None  # a system to test against

    def _folder(self, data: DataDir) -> DecodeDir:
        return DecodeDir(self.exp, data.path.name, self.suffix)

    def _run(self, data: DataDir, weights: Weights, prior_weight: float) -> list[Arrays]:
        folder = self._folder(data)
        job_results = self.search(data, Decoding(folder, weights, prior_weight))
        folder.close_lattices(len(job_results), self.lang.symbols)
        return job_results

    def _tune(
        self, dev: DataDir, start: Weights, prior_weights: Sequence[float]
    ) -> tuple[Weights, float, list[Arrays]]:
        """The best weights and prior weight, and the jobs' results for dev decoded with them."""

        @lru_cache(maxsize=1)  # the folder holds the lattices of the latest run only
        def decode_dev(weights: Weights, prior_weight: float) -> list[Arrays]:
            return self._run(dev, weights, prior_weight)

        def dev_lattices(weights: Weights, prior_weight: float) -> dict[str, Lattice]:
            decode_dev(weights, prior_weight)
            return dict(self._folder(dev).lattices())

        meter = ErrorMeter(references(dev, self.lang), self.lang.symbols.silences)
        weights, prior_weight = tune_by_decoding(dev_lattices, meter, start, prior_weights, self.has_ngram)
        return weights, prior_weight, decode_dev(weights, prior_weight)

    def _write_and_score(self, data: DataDir, job_results: list[Arrays], weights: Weights) -> list[Result]:
        folder = self._folder(data)
        if partial := listed(job_results, "partial"):
            log.warning(
                f"{folder.system}: {len(partial)} utterance(s) of {folder.set_name} reach no final "
                f"state, and get their best partial path: {some(partial)}. A wider --beam may help."
            )
        report_relaxed(folder.system, data, job_results)
        folder.write_seconds(float(summed(job_results, "seconds")))
        folder.write_hypotheses(data, unnest("path", merged(job_results)), weights, self.lang.symbols)
        baseline = DecodeDir(self.baseline, folder.set_name) if self.baseline else None
        results = score_hypotheses(folder, data, self.lang, baseline)
        return results + score_lattices(folder, data, self.lang, self.jobs)

    def decode(
        self,
        dev: DataDir,
        tests: Sequence[DataDir],
        weights: Weights,
        prior_weights: Sequence[float],
        tuning: bool,
    ) -> Weights:
        """Decode and score every set, and return the weights that were used.

        With `tuning`, dev chooses them from `weights` on, and one of `prior_weights`; else the first is used.
        """
        if tuning:
            weights, prior_weight, dev_results = self._tune(dev, weights, prior_weights)
        else:
            prior_weight = prior_weights[0]
            dev_results = self._run(dev, weights, prior_weight)
        for data in (dev, *tests):
            job_results = dev_results if data is dev else self._run(data, weights, prior_weight)
            results = self._write_and_score(data, job_results, weights)
            folder = self._folder(data)
            if len(prior_weights) > 1 or prior_weight:
                results.append(Result(folder.system, folder.set_name, "prior_weight", prior_weight))
            write_results(folder.path, results)
        return weights
