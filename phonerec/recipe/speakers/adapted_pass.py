"""The second pass over word lattices, with the Gaussians adapted to each speaker in several ways at once."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from phonerec.base.arrays import Floats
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
from phonerec.training.adaptation import MllrOptions
from phonerec.training.unsupervised_adaptation import Method, SpeakerAdaptation, lattice_occupancies
from phonerec.workdir.acoustic import AcousticModel, read_transitions
from phonerec.workdir.decode_dir import DecodeDir


@dataclass(frozen=True)
class AdaptationOptions:
    folds: int = option(
        5, "folds of a speaker's speech; each gets MLLR from the others, and 1 from all", least=1
    )
    posterior_scale: float = option(
        0.5, "scales the lattice scores that give the occupancies; less is flatter", above=0
    )
    silence_weight: float = option(0.1, "weight of a frame of silence in the statistics", least=0, most=1)
    mllr: MllrOptions = group(MllrOptions(), "mllr")


def write_occupancies(
    shard: Shard, source: DecodeDir, weights: Weights, scale: float, system: Path, folder: Path
) -> Arrays:
    """A job: write the state occupancies of the lattices in `source` to an archive in `folder`."""
    transitions = read_transitions(system)
    with writing_ark(shard.ark(folder, "occupancy")) as ark:
        for key, lattice in load_lattices(source.lattice_file(shard.number)):
            ark.write(key, lattice_occupancies(lattice, weights, scale, transitions))
            shard.tick()
    return {}


class _SpeakerModels:
    """Reads a speaker's features and occupancies, and makes the adapted models."""

    def __init__(
        self,
        data: DataDir,
        lang: WordLang,
        model: AcousticModel,
        occupancy_index: Path,
        methods: list[Method],
        options: AdaptationOptions,
    ) -> None:
        self._data = data
        self._model = model
        self._num_folds = options.folds
        self._occupancies = Scp(occupancy_index)
        self._adaptation = SpeakerAdaptation(
            model.gmms, model.transitions, lang.phones.silences, options.silence_weight, methods, options.mllr
        )

    def _statistics(self, keys: list[str]) -> Floats:
        return self._adaptation.statistics(
            (self._model.features(key), self._occupancies[key].reshape(-1, 3))
            for key in keys
            if key in self._occupancies
        )

    def folds(self, speaker: str) -> Iterator[tuple[list[str], list[Gmms]]]:
        """Each fold of the speaker's utterance ids, with each method's model for it."""
        keys = [key for key in self._data.ids if self._data.speakers[key] == speaker]
        folds = [keys[first :: self._num_folds] for first in range(min(self._num_folds, len(keys)))]
        statistics = [self._statistics(fold) for fold in folds]
        return zip(folds, self._adaptation.fold_models(statistics), strict=True)


def _adapted_lattices(
    shard: Shard,
    lang: WordLang,
    source: DecodeDir,
    second: Pass,
    weights: Weights,
    occupancy_index: Path,
    methods: list[Method],
    options: AdaptationOptions,
    *,
    best_path_only: bool,
) -> Iterator[tuple[str, list[Lattice | None]]]:
    """Each utterance of `source`, in its order, with each method's lattice; None where there is no path."""
    model = AcousticModel(second.system, shard.data)
    lexicon = Pronunciations.of(lang.pronunciations())
    decoding = second.rescore_options()
    pruning = replace(decoding.lattice, lattice_beam=0.0) if best_path_only else decoding.lattice
    speaker_models = _SpeakerModels(shard.data, lang, model, occupancy_index, methods, options)

    def decode(key: str, lattice: Lattice, models: list[Gmms]) -> list[Lattice | None]:
        search = word_search(lattice_grammar(lattice), lexicon, lang, model, decoding)
        frames = model.features(key)
        shard.tick()
        return [search.lattice(model.hmms, gmms.deferred(frames), weights, pruning) for gmms in models]

    stored = load_lattices(source.lattice_file(shard.number))
    for speaker, entries in groupby(stored, lambda entry: shard.data.speakers[entry[0]]):
        first_pass = dict(entries)
        adapted: dict[str, list[Lattice | None]] = {}
        for keys, models in speaker_models.folds(speaker):
            adapted |= {key: decode(key, first_pass[key], models) for key in keys if key in first_pass}
        for key in first_pass:
            yield key, adapted[key]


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
    """A job: rescore the lattices in `source` by each method, and write its lattices to its folder.

    Without folders, it returns the rows of `transcribe` for each best path, under the name 'METHOD KEY'.
    """
    lang = WordLang(lang_dir)
    utterances = _adapted_lattices(
        shard, lang, source, second, weights, occupancy_index, methods, options, best_path_only=not folders
    )
    best_paths = {}
    with ExitStack() as stack:
        files = [folder.lattice_file(shard.number) for folder in folders]
        writers = [stack.enter_context(writing_lattices(file)) for file in files]
        for key, lattices in utterances:
            for index, lattice in enumerate(lattices):
                if lattice is None:
                    continue
                if writers:
                    writers[index](key, to_compact(lattice))
                else:
                    best_paths[f"{methods[index].name} {key}"] = transcribe(lattice, weights, lang.symbols)
    return best_paths
