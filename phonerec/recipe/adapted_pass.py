"""The second pass over word lattices, with the Gaussians adapted to each speaker in several ways at once."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, float32, int32, ranges
from phonerec.base.option import option
from phonerec.io.ark import Scp, writing_ark
from phonerec.io.kaldi_lattice import writing_lattices
from phonerec.io.npz import Arrays
from phonerec.lang.word_lang import WordLang
from phonerec.models.gmm import Gmms
from phonerec.recipe.acoustic import AcousticModel
from phonerec.recipe.decode_dir import DecodeDir, transcribe
from phonerec.recipe.decode_words import word_search
from phonerec.recipe.jobs import Shard
from phonerec.recipe.passes import Pass
from phonerec.search.graph import reachable_pdfs
from phonerec.search.lattice import Weights
from phonerec.search.lattice_files import load_lattices, to_compact
from phonerec.search.word_graph import Pronunciations
from phonerec.search.word_lattice import lattice_grammar
from phonerec.training import gmm
from phonerec.training.adaptation import Adapter, RegressionTree, regression_tree

MLLR, MAP = "mllr", "map"
_LEAST_POSTERIOR = 0.01


@dataclass(frozen=True)
class MllrOptions:
    least_frames: float = option(
        300.0, "a class with fewer takes its parent's transform, and a speaker none", above=0
    )
    prior_frames: float = option(100.0, "frames' worth of pull from a transform to its parent's", above=0)
    variances: bool = option(True, "scale the variances too")
    silence_weight: float = option(0.1, "what a frame of silence counts for, in MAP too", least=0, most=1)


class Method(NamedTuple):
    kind: str
    setting: float  # MLLR's number of classes, or MAP's tau

    @property
    def name(self) -> str:
        return f"{self.kind}{self.setting:g}"

    def model(self, adapter: Adapter, tree: RegressionTree, options: MllrOptions) -> Gmms:
        if self.kind == MAP:
            return adapter.map(self.setting)
        return adapter.mllr(
            tree.cut(int(self.setting)), options.least_frames, options.prior_frames, options.variances
        )


def write_occupancies(
    shard: Shard, source: DecodeDir, weights: Weights, system: Path, folder: Path
) -> Arrays:
    """Rows of (frame, pdf, posterior) from all likely paths, so that a doubtful word counts for little."""
    transitions = AcousticModel(system, shard.data).transitions
    with writing_ark(shard.ark(folder, "occupancy")) as ark:
        for key, lattice in load_lattices(source.lattice_file(shard.number)):
            posteriors = lattice.posteriors(lattice.scores(weights, ()) / weights.lm_weight)
            _, start, end = lattice.segments(arcs := np.flatnonzero(posteriors >= _LEAST_POSTERIOR))
            cells = (
                ranges(start, end - start) * transitions.num_pdfs + transitions.pdf[lattice.alignment(arcs)]
            )
            cells, inverse = np.unique(cells, return_inverse=True)
            totals = np.bincount(inverse, np.repeat(posteriors[arcs], end - start))
            ark.write(key, float32(np.column_stack([*np.divmod(cells, transitions.num_pdfs), totals])))
            shard.tick()
    return {}


def _speaker_sums(model: AcousticModel, keys: list[str], occupancies: Scp, weight_of: Floats) -> Floats:
    sums = gmm.empty_sums(model.gmms)
    for key in filter(occupancies.__contains__, keys):
        rows, pdfs, posteriors = occupancies[key].reshape(-1, 3).T
        gmm.accumulate(
            model.gmms,
            model.features(key),
            int32(rows),
            int32(pdfs),
            posteriors * weight_of[int32(pdfs)],
            sums,
        )
    return sums


def adapted_pass(
    shard: Shard,
    lang_dir: Path,
    source: DecodeDir,
    second: Pass,
    weights: Weights,
    occupancy_index: Path,
    methods: list[Method],
    folders: list[DecodeDir],
    options: MllrOptions,
) -> Arrays:
    """The best paths, as 'METHOD KEY'. With a folder for each method, the lattices go there."""
    lang, model, decoding = (
        WordLang(lang_dir),
        AcousticModel(second.system, shard.data),
        second.rescore_options(),
    )
    lexicon, occupancies, speakers = (
        Pronunciations.of(lang.pronunciations()),
        Scp(occupancy_index),
        shard.data.speakers,
    )
    pruning = decoding.lattice if folders else replace(decoding.lattice, lattice_beam=0.0)
    is_silence = np.zeros(model.gmms.num_pdfs, bool)
    is_silence[model.transitions.pdf[np.isin(model.transitions.phone, lang.phones.silences)]] = True
    classes = max((int(method.setting) for method in methods if method.kind == MLLR), default=1)
    tree, rows = regression_tree(model.gmms, np.repeat(is_silence, np.diff(model.gmms.first)), classes), {}
    with ExitStack() as stack:
        writers = [
            stack.enter_context(writing_lattices(folder.lattice_file(shard.number))) for folder in folders
        ]
        lattices = load_lattices(source.lattice_file(shard.number))
        for speaker, own in groupby(lattices, lambda entry: speakers[entry[0]]):
            keys = [key for key in shard.data.ids if speakers[key] == speaker]
            sums = _speaker_sums(model, keys, occupancies, np.where(is_silence, options.silence_weight, 1))
            adapter = Adapter(model.gmms, sums)
            models = [method.model(adapter, tree, options) for method in methods]
            for key, lattice in own:
                search = word_search(lattice_grammar(lattice), lexicon, lang, model, decoding)
                frames, pdfs = model.features(key), reachable_pdfs(search.graph, model.hmms)
                for index, (method, gmms) in enumerate(zip(methods, models, strict=True)):
                    if found := search.lattice(model.hmms, gmms.score(frames, pdfs), weights, pruning):
                        rows[f"{method.name} {key}"] = transcribe(found, weights, lang.symbols)
                        if writers:
                            writers[index](key, to_compact(found))
                shard.tick()
    return rows
