"""The second pass over word lattices, with the Gaussians adapted to each speaker in several ways at once."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, float32, int32, ranges
from phonerec.base.option import group, option
from phonerec.io.ark import Scp, writing_ark
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_lattice import writing_lattices
from phonerec.io.npz import Arrays
from phonerec.lang.word_lang import WordLang
from phonerec.models.gmm import Gmms
from phonerec.recipe.decoding.decode_words import word_search
from phonerec.recipe.decoding.passes import Pass
from phonerec.runtime.jobs import Shard
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.lattice_files import load_lattices, to_compact
from phonerec.search.transcription import transcribe
from phonerec.search.word_graph import Pronunciations
from phonerec.search.word_lattice import lattice_grammar
from phonerec.training import gmm
from phonerec.training.adaptation import Adapter, MllrOptions, regression_tree
from phonerec.workdir.acoustic import AcousticModel, read_transitions
from phonerec.workdir.decode_dir import DecodeDir

MLLR, MAP = "mllr", "map"
_LEAST_POSTERIOR = 0.003


@dataclass(frozen=True)
class AdaptationOptions:
    folds: int = option(
        5, "MLLR adapts each of so many parts of a speaker on the others; 1 adapts on all", least=1
    )
    posterior_scale: float = option(0.5, "flattens the posteriors of the paths that are adapted to", above=0)
    silence_weight: float = option(0.1, "what a frame of silence counts for", least=0, most=1)
    mllr: MllrOptions = group(MllrOptions(), "mllr")


class Method(NamedTuple):
    kind: str
    setting: float  # MLLR's number of classes, or MAP's tau

    @property
    def name(self) -> str:
        return f"{self.kind}{self.setting:g}"


def write_occupancies(
    shard: Shard, source: DecodeDir, weights: Weights, scale: float, system: Path, folder: Path
) -> Arrays:
    """Rows of (frame, pdf, posterior) from all likely paths, so that a doubtful word counts for little."""
    transitions = read_transitions(system)
    with writing_ark(shard.ark(folder, "occupancy")) as ark:
        for key, lattice in load_lattices(source.lattice_file(shard.number)):
            posteriors = lattice.posteriors(lattice.scores(weights, ()) * scale / weights.lm_weight)
            _, start, end = lattice.segments(arcs := np.flatnonzero(posteriors >= _LEAST_POSTERIOR))
            cells = (
                ranges(start, end - start) * transitions.num_pdfs + transitions.pdf[lattice.alignment(arcs)]
            )
            cells, inverse = np.unique(cells, return_inverse=True)
            totals = np.bincount(inverse, np.repeat(posteriors[arcs], end - start))
            ark.write(key, float32(np.column_stack([*np.divmod(cells, transitions.num_pdfs), totals])))
            shard.tick()
    return {}


class _Speakers:
    """Makes each speaker's models."""

    def __init__(
        self,
        data: DataDir,
        lang: WordLang,
        model: AcousticModel,
        index: Path,
        methods: list[Method],
        options: AdaptationOptions,
    ) -> None:
        self._data, self._model, self._methods, self._options = data, model, methods, options
        self._occupancies, gmms = Scp(index), model.gmms
        is_silence = np.zeros(gmms.num_pdfs, bool)
        is_silence[model.transitions.pdf[np.isin(model.transitions.phone, lang.phones.silences)]] = True
        self._weight_of = np.where(is_silence, options.silence_weight, 1)
        classes = max((int(method.setting) for method in methods if method.kind == MLLR), default=1)
        self._tree = regression_tree(gmms, np.repeat(is_silence, np.diff(gmms.first)), classes)

    def _sums(self, keys: list[str]) -> Floats:
        sums = gmm.empty_sums(self._model.gmms)
        for key in filter(self._occupancies.__contains__, keys):
            entries = self._occupancies[key].reshape(-1, 3)
            rows, pdfs = int32(entries[:, :2].T)
            weights = entries[:, 2] * self._weight_of[pdfs]
            gmm.accumulate(self._model.gmms, self._model.features(key), rows, pdfs, weights, sums)
        return sums

    def folds(self, speaker: str) -> Iterator[tuple[list[str], list[Gmms]]]:
        """Some of the speaker's utterances, and each method's model for them.

        A transform that is estimated on an utterance's own errors confirms them. MAP moves only the Gaussians
        that it has seen, so it cannot spare any.
        """
        keys = [key for key in self._data.ids if self._data.speakers[key] == speaker]
        parts = [keys[fold :: self._options.folds] for fold in range(min(self._options.folds, len(keys)))]
        sums = list(map(self._sums, parts))
        adapter = partial(Adapter, self._model.gmms, tree=self._tree, options=self._options.mllr)
        whole = adapter(np.sum(sums, axis=0))
        by_map = {method: whole.map(method.setting) for method in self._methods if method.kind == MAP}
        for fold, part in enumerate(parts):
            rest = adapter(np.sum(sums[:fold] + sums[fold + 1 :], axis=0)) if len(parts) > 1 else whole
            yield part, [by_map.get(method) or rest.mllr(int(method.setting)) for method in self._methods]


def adapted_pass(
    shard: Shard,
    lang_dir: Path,
    source: DecodeDir,
    second: Pass,
    weights: Weights,
    occupancy_index: Path,
    methods: list[Method],
    folders: list[DecodeDir],
    options: AdaptationOptions,
) -> Arrays:
    """Each method's lattices go to its folder. Without folders, it returns best paths as 'METHOD KEY'."""
    lang, model = WordLang(lang_dir), AcousticModel(second.system, shard.data)
    lexicon, decoding = Pronunciations.of(lang.pronunciations()), second.rescore_options()
    pruning = decoding.lattice if folders else replace(decoding.lattice, lattice_beam=0.0)
    speakers, rows = _Speakers(shard.data, lang, model, occupancy_index, methods, options), {}

    def searched(key: str, lattice: Lattice, models: list[Gmms]) -> list[Lattice | None]:
        search = word_search(lattice_grammar(lattice), lexicon, lang, model, decoding)
        frames = model.features(key)
        shard.tick()
        return [search.lattice(model.hmms, gmms.deferred(frames), weights, pruning) for gmms in models]

    with ExitStack() as stack:
        writers = [
            stack.enter_context(writing_lattices(folder.lattice_file(shard.number))) for folder in folders
        ]
        stored = load_lattices(source.lattice_file(shard.number))
        for speaker, entries in groupby(stored, lambda entry: shard.data.speakers[entry[0]]):
            own = dict(entries)
            folds = speakers.folds(speaker)
            found = {
                key: searched(key, own[key], models) for part, models in folds for key in part if key in own
            }
            for key, (index, method) in product(own, enumerate(methods)):
                if (lattice := found[key][index]) and writers:
                    writers[index](key, to_compact(lattice))
                elif lattice:
                    rows[f"{method.name} {key}"] = transcribe(lattice, weights, lang.symbols)
    return rows
