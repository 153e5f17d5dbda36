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
from phonerec.recipe.decoding.decoder import Decoder, Search, write_lattices
from phonerec.recipe.decoding.landmark_constraints import (
    LandmarkConstraints,
    LandmarkOptions,
    check_landmarks,
)
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import scratch_folder
from phonerec.search.context import in_context
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.lattice_files import load_lattices
from phonerec.search.viterbi import LatticeOptions
from phonerec.search.word_graph import Pronunciations, word_graph
from phonerec.search.word_lattice import WordSearch, lattice_grammar
from phonerec.workdir.acoustic import AcousticModel, check_phones, keep_phones
from phonerec.workdir.decode_dir import DecodeDir

_FIRST_PASS = LatticeOptions(beam=20.0, lattice_beam=8.0, max_arcs_per_frame=5.0, max_active=3000)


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
    """A lattice is a small graph, so a wider beam costs little."""

    lattice: LatticeOptions = group(replace(_FIRST_PASS, beam=30.0))


def word_search(
    grammar: Grammar,
    lexicon: Pronunciations,
    lang: WordLang,
    model: AcousticModel,
    options: WordDecodeOptions,
) -> WordSearch:
    phones = word_graph(grammar, lexicon, lang.phones.silences, options.silence_probability)
    return WordSearch(
        in_context(phones, model.tying), grammar, options.silence_probability, bool(model.tying)
    )


def _first_pass(
    shard: Shard,
    folder: DecodeDir,
    weights: Weights,
    prior: float,
    lang_dir: Path,
    system: Path,
    built: Path,
    options: WordDecodeOptions,
) -> Arrays:
    model, arrays = AcousticModel(system, shard.data), read_arrays(built)
    graph, grammar = Graph(**unnest("graph", arrays)), Grammar(**unnest("grammar", arrays))
    search = WordSearch(graph, grammar, options.silence_probability, bool(model.tying))
    lang, find = (
        WordLang(lang_dir),
        partial(search.lattice, model.hmms, weights=weights, options=options.lattice),
    )
    guide = LandmarkConstraints(shard, lang, model.transitions, options.guide)
    lattices = ((key, guide.search(key, model.for_search(key, prior), find)) for key in shard)
    return (
        write_lattices(folder.lattice_file(shard.number), lattices, weights, lang.symbols) | guide.outcome()
    )


def _second_pass(
    shard: Shard,
    folder: DecodeDir,
    weights: Weights,
    prior: float,
    lang_dir: Path,
    system: Path,
    source: DecodeDir,
    options: WordDecodeOptions,
) -> Arrays:
    lang, model = WordLang(lang_dir), AcousticModel(system, shard.data)
    lexicon = Pronunciations.of(lang.pronunciations())
    guide = LandmarkConstraints(shard, lang, model.transitions, options.guide)

    def lattices() -> Iterator[tuple[str, Lattice | None]]:
        for key, lattice in load_lattices(source.lattice_file(shard.number)):
            search = word_search(lattice_grammar(lattice), lexicon, lang, model, options)
            scores = model.for_search(key, prior)
            find = partial(search.lattice, model.hmms, weights=weights, options=options.lattice)
            yield key, guide.search(key, scores, find)
            shard.tick()

    return (
        write_lattices(folder.lattice_file(shard.number), lattices(), weights, lang.symbols) | guide.outcome()
    )


def _decode(decoder: Decoder, sets: list[DataDir], model: AcousticModel, options: WordDecodeOptions) -> None:
    keep_phones(decoder.exp, decoder.lang)
    weights = Weights(options.lm_weight or (6.0 if model.has_priors else 14.0), options.insertion_penalty)
    decoder.decode(
        sets[0], sets[1:], weights, options.prior_weights if model.has_priors else (0.0,), options.tune
    )


def _report_unknown(data: DataDir, lang: WordLang) -> None:
    words = int32([place[0][0] for key in data.ids for place in lang.spoken(data, key)])
    unknown = words[lang.grammar.step(np.zeros_like(words), words)[1] == -np.inf]
    if len(unknown):
        names = lang.scored_names()
        log.warning(
            f"{len(unknown)} of {len(words)} words of {data.path.name} are not in the lexicon or not in the "
            f"n-gram, and will count as errors: {some(sorted({names[word] for word in unknown}))}"
        )


def first_pass_search(
    lang: WordLang, system: Path, example: DataDir, scratch: Path, options: WordDecodeOptions, jobs: Jobs
) -> Search:
    """The graph is built once, and reaches the jobs through `scratch`."""
    lexicon, built = Pronunciations.of(lang.pronunciations()), scratch / "graph.npz"
    graph = word_search(lang.grammar, lexicon, lang, AcousticModel(system, example), options).graph
    log.debug(f"the graph has {len(graph.final)} nodes and {len(graph.unit)} arcs")
    write_arrays(built, nest("graph", graph._asdict()) | nest("grammar", lang.grammar._asdict()))

    def search(data: DataDir, folder: DecodeDir, weights: Weights, prior: float) -> list[Arrays]:
        arguments = folder, weights, prior, lang.path, system, built, options
        return jobs.map(f"decoding {data.path.name}", data, _first_pass, *arguments)

    return search


def second_pass_search(
    lang: WordLang, first: Path, system: Path, options: WordDecodeOptions, jobs: Jobs
) -> Search:
    def search(data: DataDir, folder: DecodeDir, weights: Weights, prior: float) -> list[Arrays]:
        source = DecodeDir(first, data.path.name)
        if read_symbols(path := source.path / "words.txt") != lang.symbols.names:
            raise at(path, None, f"lists other words than {lang.path}. Decode with that folder first.")
        arguments = folder, weights, prior, lang.path, system, source, options
        return jobs.map_split(
            source.num_jobs(), f"rescoring {data.path.name}", data, _second_pass, *arguments
        )

    return search


def decode_words(
    sets: list[DataDir],
    lang: WordLang,
    system: Path,
    exp: Path,
    options: WordDecodeOptions,
    jobs: Jobs,
    baseline: Path | None = None,
) -> None:
    """The first of `sets` is dev."""
    check_phones(system, lang)
    check_landmarks(sets, lang, options.guide)
    with scratch_folder(exp) as scratch:
        search = first_pass_search(lang, system, sets[0], scratch, options, jobs)
        for data in sets:
            _report_unknown(data, lang)
        _decode(
            Decoder(lang, exp, search, jobs, baseline=baseline), sets, AcousticModel(system, sets[0]), options
        )


def rescore_words(
    sets: list[DataDir],
    lang: WordLang,
    first: Path,
    system: Path,
    exp: Path,
    options: WordDecodeOptions,
    jobs: Jobs,
    baseline: Path | None = None,
) -> None:
    """Search again, with `system` and new boundaries, among the word strings of the lattices in `first`."""
    check_phones(system, lang)
    check_landmarks(sets, lang, options.guide)
    if exp.resolve() == first.resolve():
        raise at(exp, None, "holds the first pass. Name another folder for the second.")
    decoder = Decoder(
        lang, exp, second_pass_search(lang, first, system, options, jobs), jobs, baseline=baseline or first
    )
    _decode(decoder, sets, AcousticModel(system, sets[0]), options)
