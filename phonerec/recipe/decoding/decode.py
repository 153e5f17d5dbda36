"""Phone-loop decoding with any system, at weights tuned on dev."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from phonerec.base.option import group, option
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.lang_dir import Lang
from phonerec.models.gmm import Scores
from phonerec.recipe.decoding.decoder import Decoder, Decoding, LatticeSearch, decode_shard
from phonerec.recipe.decoding.landmark_constraints import LandmarkOptions, check_landmarks
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.search.context import in_context
from phonerec.search.first_states import share_first_states
from phonerec.search.graph import SILENCE_PROBABILITY, phone_loop
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.viterbi import LatticeOptions, make_lattice, weighted_graph
from phonerec.workdir.acoustic import AcousticModel, check_phones
from phonerec.workdir.decode_dir import WeightOptions, order_suffix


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
    silence_probability: float = option(SILENCE_PROBABILITY, "of silence after any phone", above=0, most=1)
    baseline: str = option("", "the name of a system beside this one, for a paired test")
    lattice: LatticeOptions = group(LatticeOptions())
    guide: LandmarkOptions = group(LandmarkOptions())


def phone_search(
    lang: Lang, model: AcousticModel, order: int, weights: Weights, options: DecodeOptions
) -> LatticeSearch:
    """A function from scores, frames x pdfs, to a phone lattice under the n-gram of this `order`."""
    graph = in_context(phone_loop(lang.phones, lang.ngram(order), options.silence_probability), model.tying)
    silences = lang.phones.silences
    if model.tying is None:
        return lambda scores: make_lattice(graph, model.hmms, scores, weights, silences, options.lattice)
    shared, cut_hmms = share_first_states(graph, model.hmms)
    weighted = weighted_graph(shared, weights, silences)

    def search(scores: Scores) -> Lattice | None:
        lattice = make_lattice(shared, cut_hmms, scores, weights, silences, options.lattice, weighted)
        if lattice and lattice.is_partial:  # a partial path through `shared` may end inside a phone
            return make_lattice(graph, model.hmms, scores, weights, silences, options.lattice)
        return lattice

    return search


def _decode(
    shard: Shard, decoding: Decoding, lang_dir: Path, system: Path, order: int, options: DecodeOptions
) -> Arrays:
    lang = Lang(lang_dir)
    model = AcousticModel(system, shard.data)
    search = phone_search(lang, model, order, decoding.weights, options)
    return decode_shard(shard, decoding, lang, model, options.guide, ((key, search) for key in shard))


def decode(
    dev: DataDir,
    test: list[DataDir],
    lang: Lang,
    exp: Path,
    options: DecodeOptions,
    jobs: Jobs,
    system: Path | None = None,
) -> None:
    """Decode and score the sets into `exp`, with each n-gram. `system` holds the model, if `exp` does not."""
    model_dir = system or exp
    tests = [data for data in test if data != dev]
    check_phones(model_dir, lang)
    check_landmarks([dev, *tests], lang, options.guide)
    prior_weights = options.prior_weights if AcousticModel(model_dir, dev).has_priors else (0.0,)
    weights = Weights(options.weights.lm_weight, options.weights.insertion_penalty)

    def search(order: int, data: DataDir, decoding: Decoding) -> list[Arrays]:
        arguments = decoding, lang.path, model_dir, order, options
        return jobs.map(f"decoding {data.path.name}", data, _decode, *arguments)

    has_baseline = options.baseline not in ("", exp.absolute().name)
    baseline = exp.absolute().parent / options.baseline if has_baseline else None
    for order in options.ngram_orders:
        decoder = Decoder(
            lang,
            exp,
            partial(search, order),
            jobs,
            suffix=order_suffix(order),
            has_ngram=order > 0,
            baseline=baseline if order == 2 else None,
        )
        # Each n-gram starts from the weights of the one before.
        weights = decoder.decode(dev, tests, weights, prior_weights, options.tune)
