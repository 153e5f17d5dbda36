"""Stage 10: word lattices from any system, and a second pass over them with another."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from phonerec.base.arrays import int32
from phonerec.base.errors import at, some
from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, nest, read_arrays, unnest, write_arrays
from phonerec.io.tables import read_symbols
from phonerec.kernels.types import Graph
from phonerec.lang.grammar import Grammar
from phonerec.lang.word_lang import WordLang
from phonerec.recipe.decoding.decoder import Decoder, Decoding, LatticeSearch, Search, decode_shard
from phonerec.recipe.decoding.landmark_constraints import LandmarkOptions, check_landmarks
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import scratch_folder
from phonerec.search.context import in_context
from phonerec.search.lattice import Weights
from phonerec.search.lattice_files import load_lattices
from phonerec.search.viterbi import LatticeOptions
from phonerec.search.word_graph import Pronunciations, word_graph
from phonerec.search.word_lattice import WordSearch, lattice_grammar
from phonerec.workdir.acoustic import AcousticModel, check_phones, copy_phones
from phonerec.workdir.decode_dir import DecodeDir

_FIRST_PASS = LatticeOptions(beam=20.0, lattice_beam=8.0, max_arcs_per_frame=5.0, max_active=3000)
_GMM_LM_WEIGHT = 14.0
_NETWORK_LM_WEIGHT = 6.0


@dataclass(frozen=True)
class WordDecodeOptions:
    tune: bool = option(True, "tune the weights on dev, starting from those given")
    lm_weight: float = option(0.0, "weight of the n-gram; 0 is 14 for a GMM and 6 for a network", least=0)
    insertion_penalty: float = option(0.0, "subtracted from the score for each word")
    prior_weights: tuple[float, ...] = option((0.5, 1.0), "powers of the prior to try for a network", least=0)
    silence_probability: float = option(0.5, "of silence between words", above=0, most=1)
    lattice: LatticeOptions = group(_FIRST_PASS)
    guide: LandmarkOptions = group(LandmarkOptions())


@dataclass(frozen=True)
class WordRescoreOptions(WordDecodeOptions):
    """The second pass's options. A lattice is a small graph, so a wider beam costs little."""

    lattice: LatticeOptions = group(replace(_FIRST_PASS, beam=30.0))


def word_search(
    grammar: Grammar,
    lexicon: Pronunciations,
    lang: WordLang,
    model: AcousticModel,
    options: WordDecodeOptions,
) -> WordSearch:
    """The search over the word strings of `grammar`, with their phones in the model's context."""
    phone_graph = word_graph(grammar, lexicon, lang.phones.silences, options.silence_probability)
    graph = in_context(phone_graph, model.tying)
    return WordSearch(graph, grammar, options.silence_probability, bool(model.tying))


def _first_pass(
    shard: Shard,
    decoding: Decoding,
    lang_dir: Path,
    system: Path,
    graph_file: Path,
    options: WordDecodeOptions,
) -> Arrays:
    model = AcousticModel(system, shard.data)
    arrays = read_arrays(graph_file)
    graph = Graph(**unnest("graph", arrays))
    grammar = Grammar(**unnest("grammar", arrays))
    search = WordSearch(graph, grammar, options.silence_probability, bool(model.tying))
    weights, weighted = decoding.weights, search.weighted(decoding.weights)
    lattice = partial(search.lattice, model.hmms, weights=weights, options=options.lattice, weighted=weighted)
    searches = ((key, lattice) for key in shard)
    return decode_shard(shard, decoding, WordLang(lang_dir), model, options.guide, searches)


def _second_pass(
    shard: Shard,
    decoding: Decoding,
    lang_dir: Path,
    system: Path,
    source: DecodeDir,
    options: WordDecodeOptions,
) -> Arrays:
    lang = WordLang(lang_dir)
    model = AcousticModel(system, shard.data)
    lexicon = Pronunciations.of(lang.pronunciations())

    def searches() -> Iterator[tuple[str, LatticeSearch]]:
        for key, lattice in load_lattices(source.lattice_file(shard.number)):
            search = word_search(lattice_grammar(lattice), lexicon, lang, model, options)
            yield key, partial(search.lattice, model.hmms, weights=decoding.weights, options=options.lattice)
            shard.tick()

    return decode_shard(shard, decoding, lang, model, options.guide, searches())


def _decode_sets(
    decoder: Decoder, dev: DataDir, tests: list[DataDir], system: Path, options: WordDecodeOptions
) -> None:
    is_network = AcousticModel(system, dev).has_priors
    copy_phones(decoder.exp, decoder.lang)
    default_lm_weight = _NETWORK_LM_WEIGHT if is_network else _GMM_LM_WEIGHT
    weights = Weights(options.lm_weight or default_lm_weight, options.insertion_penalty)
    prior_weights = options.prior_weights if is_network else (0.0,)
    decoder.decode(dev, tests, weights, prior_weights, options.tune)


def _report_oov(data: DataDir, lang: WordLang) -> None:
    """Warn of the reference words that cannot be recognised."""
    words = int32([variants[0][0] for key in data.ids for variants in lang.spoken(data, key)])
    log_probs = lang.grammar.step(np.zeros_like(words), words)[1]
    oov = words[log_probs == -np.inf]
    if len(oov):
        names = lang.scored_names()
        oov_names = sorted({names[word] for word in oov})
        log.warning(
            f"{len(oov)} of {len(words)} words of {data.path.name} are not in the lexicon or not in the "
            f"n-gram, and will count as errors: {some(oov_names)}"
        )


def first_pass_search(
    lang: WordLang, system: Path, example: DataDir, scratch: Path, options: WordDecodeOptions, jobs: Jobs
) -> Search:
    """The search over the whole n-gram. Its graph is built once, and reaches the jobs through `scratch`.

    `example` is any data folder on which `system` can be opened.
    """
    lexicon = Pronunciations.of(lang.pronunciations())
    graph = word_search(lang.grammar, lexicon, lang, AcousticModel(system, example), options).graph
    log.debug(f"the graph has {len(graph.final)} nodes and {len(graph.unit)} arcs")
    graph_file = scratch / "graph.npz"
    write_arrays(graph_file, nest("graph", graph._asdict()) | nest("grammar", lang.grammar._asdict()))

    def search(data: DataDir, decoding: Decoding) -> list[Arrays]:
        arguments = decoding, lang.path, system, graph_file, options
        return jobs.map(f"decoding {data.path.name}", data, _first_pass, *arguments)

    return search


def second_pass_search(
    lang: WordLang, first: Path, system: Path, options: WordDecodeOptions, jobs: Jobs
) -> Search:
    """The search among the word strings of the lattices in `first`."""

    def search(data: DataDir, decoding: Decoding) -> list[Arrays]:
        source = DecodeDir(first, data.path.name)
        words_file = source.path / "words.txt"
        if read_symbols(words_file) != lang.symbols.names:
            raise at(words_file, None, f"lists other words than {lang.path}. Decode with that folder first.")
        arguments = decoding, lang.path, system, source, options
        return jobs.map_split(
            source.num_jobs(), f"rescoring {data.path.name}", data, _second_pass, *arguments
        )

    return search


def decode_words(
    dev: DataDir,
    test: list[DataDir],
    words: WordLang,
    system: Path,
    exp: Path,
    options: WordDecodeOptions,
    jobs: Jobs,
    baseline: Path | None = None,
) -> None:
    """Decode and score the sets with `system`, into `exp`."""
    check_phones(system, words)
    check_landmarks([dev, *test], words, options.guide)
    with scratch_folder(exp) as scratch:
        search = first_pass_search(words, system, dev, scratch, options, jobs)
        for data in dev, *test:
            _report_oov(data, words)
        _decode_sets(Decoder(words, exp, search, jobs, baseline=baseline), dev, test, system, options)


def rescore_words(
    dev: DataDir,
    test: list[DataDir],
    words: WordLang,
    first: Path,
    system: Path,
    exp: Path,
    options: WordDecodeOptions,
    jobs: Jobs,
    baseline: Path | None = None,
) -> None:
    """Search again, with `system` and new boundaries, among the word strings of the lattices in `first`."""
    check_phones(system, words)
    check_landmarks([dev, *test], words, options.guide)
    if exp.resolve() == first.resolve():
        raise at(exp, None, "holds the first pass. Name another folder for the second.")
    search = second_pass_search(words, first, system, options, jobs)
    _decode_sets(Decoder(words, exp, search, jobs, baseline=baseline or first), dev, test, system, options)
