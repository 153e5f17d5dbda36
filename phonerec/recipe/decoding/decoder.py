"""What every decoding step does around its search: tune on dev, write lattices and hypotheses, score."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.errors import some
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_lattice import writing_lattices
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.lang.lang_dir import Lang, PhoneSet
from phonerec.recipe.decoding.landmark_constraints import report_relaxed
from phonerec.recipe.decoding.score import references, score_hypotheses, score_lattices
from phonerec.runtime.jobs import Jobs, listed, merged, summed
from phonerec.scoring.tuning import ErrorMeter, Tuned, tune
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.lattice_files import to_compact
from phonerec.search.transcription import transcribe
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.results import Result, write_results

_MAX_RETUNINGS = 3

# Runs jobs that end in `write_lattices`, at these weights and this power of a network's prior.
Search = Callable[[DataDir, DecodeDir, Weights, float], list[Arrays]]


def write_lattices(
    path: Path, lattices: Iterable[tuple[str, Lattice | None]], weights: Weights, symbols: PhoneSet
) -> Arrays:
    """Returns each utterance's best path, which of those are partial, and the processor time taken."""
    rows, partial, began = {}, [], time.thread_time()
    with writing_lattices(path) as write:
        for key, lattice in lattices:
            if lattice:
                write(key, to_compact(lattice))
                rows[key] = transcribe(lattice, weights, symbols)
                partial += [key] * lattice.is_partial
    seconds = np.array(time.thread_time() - began)
    return {"partial": np.array(partial, str), "seconds": seconds, **nest("path", rows)}


@dataclass(frozen=True)
class Decoder:
    lang: Lang
    exp: Path
    search: Search
    jobs: Jobs
    suffix: str = ""
    has_ngram: bool = True
    baseline: Path | None = None  # a system to test against

    def _folder(self, data: DataDir) -> DecodeDir:
        return DecodeDir(self.exp, data.path.name, self.suffix)

    def _run(self, data: DataDir, weights: Weights, prior: float) -> list[Arrays]:
        results = self.search(data, self._folder(data), weights, prior)
        self._folder(data).close_lattices(len(results), self.lang.symbols)
        return results

    def _tuned(
        self, dev: DataDir, weights: Weights, priors: Sequence[float]
    ) -> tuple[Weights, float, list[Arrays]]:
        """The best weights and prior weight, and dev decoded with them."""
        meter = ErrorMeter(references(dev, self.lang), self.lang.symbols.silences)
        decoded: dict[tuple[Weights, float], list[Arrays]] = {}

        def decode_dev(weights: Weights, prior: float) -> list[Arrays]:
            if (weights, prior) not in decoded:
                decoded.clear()
                decoded[weights, prior] = self._run(dev, weights, prior)
            return decoded[weights, prior]

        def attempt(start: Weights, prior: float) -> Tuned:
            decode_dev(start, prior)
            found = tune(dict(self._folder(dev).lattices()), meter, start, self.has_ngram)
            log.debug(f"prior weight {prior:g}, lattices at {start}: {found}")
            return found

        found = {}
        for prior in priors:
            found[prior] = attempt(weights, prior)
            weights = found[prior].weights
        prior = min(priors, key=lambda prior: found[prior].smoothed_percent)
        weights = found[prior].weights
        # A lattice is pruned around the weights that made it, so a long way is walked in stages.
        for _ in range(_MAX_RETUNINGS):
            start, weights = weights, attempt(weights, prior).weights
            if weights == start:
                break
        return weights, prior, decode_dev(weights, prior)

    def decode(
        self, dev: DataDir, tests: Sequence[DataDir], weights: Weights, priors: Sequence[float], tuning: bool
    ) -> Weights:
        """Returns the weights that were used."""
        if tuning:
            weights, prior, dev_paths = self._tuned(dev, weights, priors)
        else:
            prior, dev_paths = priors[0], self._run(dev, weights, priors[0])
        for data in (dev, *tests):
            folder, paths = self._folder(data), dev_paths if data is dev else self._run(data, weights, prior)
            if partial := listed(paths, "partial"):
                log.warning(
                    f"{folder.system}: {len(partial)} utterance(s) of {folder.set_name} reach no final "
                    f"state, and get their best partial path: {some(partial)}. A wider --beam may help."
                )
            report_relaxed(folder.system, data, paths)
            folder.write_seconds(float(summed(paths, "seconds")))
            folder.write_hypotheses(data, unnest("path", merged(paths)), weights, self.lang.symbols)
            baseline = DecodeDir(self.baseline, folder.set_name) if self.baseline else None
            results = score_hypotheses(folder, data, self.lang, baseline)
            results += score_lattices(folder, data, self.lang, self.jobs)
            if len(priors) > 1 or prior:
                results.append(Result(folder.system, folder.set_name, "prior_weight", prior))
            write_results(folder.path, results)
        return weights
