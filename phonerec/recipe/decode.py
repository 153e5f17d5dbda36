"""Phone-loop decoding with any system, at weights tuned on dev."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_lattice import writing_lattices
from phonerec.io.npz import Arrays
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.acoustic import AcousticModel, check_phones
from phonerec.recipe.decode_dir import DecodeDir, WeightOptions, order_suffix, transcribe
from phonerec.recipe.jobs import Jobs, Shard, merged
from phonerec.recipe.results import Result, write_results
from phonerec.recipe.score import references, score_hypotheses, score_lattices
from phonerec.scoring.tuning import ErrorMeter, Tuned, tune
from phonerec.search.graph import phone_loop
from phonerec.search.lattice import Weights
from phonerec.search.lattice_files import to_compact
from phonerec.search.viterbi import LatticeOptions, make_lattice

_MAX_RETUNINGS = 3


@dataclass(frozen=True)
class DecodeOptions:
    ngram_orders: tuple[int, ...] = option(
        (2, 0), "decode with each; 2 is the headline system", least=0, most=6
    )
    tune: bool = option(True, "tune the weights on dev, starting from those given")
    weights: WeightOptions = group(WeightOptions())
    prior_weights: tuple[float, ...] = option(
        (0.0, 0.25, 0.5), "powers of the prior to try for a network; 0 is the paper's equal priors", least=0
    )
    silence_probability: float = option(0.2, "of silence after any phone", above=0, most=1)
    lattice: LatticeOptions = group(LatticeOptions())


def _decode(
    shard: Shard,
    lang_dir: Path,
    folder: DecodeDir,
    order: int,
    weights: Weights,
    prior: float,
    options: DecodeOptions,
) -> Arrays:
    lang, model = Lang(lang_dir), AcousticModel(folder.exp, shard.data)
    graph = phone_loop(lang.phones, lang.ngram(order), options.silence_probability)
    hmms, silences = model.transitions.hmms, lang.phones.silences
    rows = {}
    with writing_lattices(folder.lattice_file(shard.number)) as write:
        for key in shard:
            if lattice := make_lattice(
                graph, hmms, model.scores(key, prior), weights, silences, options.lattice
            ):
                write(key, to_compact(lattice))
                rows[key] = transcribe(lattice, weights, lang.phones)
    return rows


@dataclass(frozen=True)
class _Decoder:
    lang: Lang
    exp: Path
    order: int
    options: DecodeOptions
    jobs: Jobs

    def folder(self, data: DataDir) -> DecodeDir:
        return DecodeDir(self.exp, data.path.name, order_suffix(self.order))

    def run(self, data: DataDir, weights: Weights, prior: float) -> Arrays:
        folder = self.folder(data)
        arguments = self.lang.path, folder, self.order, weights, prior, self.options
        results = self.jobs.map(f"decoding {data.path.name}", data, _decode, *arguments)
        folder.close_lattices(len(results), self.lang.phones)
        return merged(results)

    def tuned(
        self, dev: DataDir, weights: Weights, priors: tuple[float, ...]
    ) -> tuple[Weights, float, Arrays]:
        """The best weights and prior weight, and dev decoded with them."""
        meter = ErrorMeter(references(dev, self.lang), self.lang.phones.silences)
        decoded: dict[tuple[Weights, float], Arrays] = {}

        def decode_dev(weights: Weights, prior: float) -> Arrays:
            if (weights, prior) not in decoded:
                decoded.clear()
                decoded[weights, prior] = self.run(dev, weights, prior)
            return decoded[weights, prior]

        def attempt(start: Weights, prior: float) -> Tuned:
            decode_dev(start, prior)
            found = tune(dict(self.folder(dev).lattices()), meter, start, vary_lm_weight=self.order > 0)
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
    dev: DataDir, tests: list[DataDir], lang: Lang, exp: Path, options: DecodeOptions, jobs: Jobs
) -> None:
    check_phones(exp, lang)
    priors = options.prior_weights if AcousticModel(exp, dev).has_priors else (0.0,)
    weights = Weights(options.weights.lm_weight, options.weights.insertion_penalty)
    for order in options.ngram_orders:
        decoder = _Decoder(lang, exp, order, options, jobs)
        if options.tune:
            weights, prior, rows = decoder.tuned(dev, weights, priors)
        else:
            prior, rows = priors[0], decoder.run(dev, weights, priors[0])
        for data in (dev, *tests):
            folder = decoder.folder(data)
            folder.write_hypotheses(
                data, rows if data is dev else decoder.run(data, weights, prior), weights, lang.phones
            )
            results = score_hypotheses(folder, data, lang) + score_lattices(folder, data, lang, jobs)
            if len(priors) > 1 or prior:
                results.append(Result(folder.system, folder.set_name, "prior_weight", prior))
            write_results(folder.path, results)
