"""The packer: it has drafts of a model tried on dev, then writes model.npz and scores it as users run it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32
from phonerec.base.progress import log
from phonerec.encoders.identity import Identity
from phonerec.io import ledger
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import DataDir, by_speaker
from phonerec.io.npz import Arrays
from phonerec.lang.ipa import phone_symbols
from phonerec.lang.lang_dir import Lang
from phonerec.models.refiner import FILE as REFINER_FILE
from phonerec.models.refiner import Refiner
from phonerec.recipe.data.prepare_lang import attribute_tables
from phonerec.recipe.decoding.score import write_calibrated
from phonerec.recognizer.files import FILE
from phonerec.recognizer.packed import PackedModel
from phonerec.recognizer.packed_file import read_packed
from phonerec.recognizer.recognition import recognise
from phonerec.recognizer.universal import UniversalModel, is_universal
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.runtime.records import scratch_folder
from phonerec.runtime.step import ConfDirs
from phonerec.search.lattice import Weights
from phonerec.workdir.decode_dir import DecodeDir


def words_by_language(data: DataDir, lang: Lang, symbols: list[str | None]) -> dict[str, list[list[str]]]:
    """Each language's running words, in IPA and by their first pronunciations."""
    return {
        language: [
            list(filter(None, (symbols[phone - 1] for phone in variants[0])))
            for key in keys
            for variants in lang.spoken(data, key)
            if variants[0]
        ]
        for language, keys in by_speaker(data.languages, data.ids).items()
    }


class ModelFile(NamedTuple):
    """A model.npz or a draft of one, as a job gets it."""

    path: Path
    lang: Path
    ipa_tables: list[Path]

    def models(self, shard: Shard) -> Iterator[tuple[str, PackedModel, Ints]]:
        """Each utterance, its model, and the lang's id for each of that model's phones or words.

        A universal model gets the phones that the utterance's language has in this set.
        """
        if not is_universal(self.path):
            model = read_packed(self.path)
            same = int32(np.arange(max(len(task.symbols) for task in model.tasks.values())))
            yield from ((key, model, same) for key in shard)
            return
        universal, lang = UniversalModel.load(self.path), Lang(self.lang)
        symbols = phone_symbols(lang, self.ipa_tables)
        words = words_by_language(shard.data, lang, symbols)
        inventories = {name: sorted({phone for word in words[name] for phone in word}) for name in words}
        for key in shard:
            inventory = tuple(inventories[shard.data.languages[key]])
            ids = [0, lang.pause, *(symbols.index(phone) + 1 for phone in inventory)]
            yield key, universal.for_phones(inventory), int32(ids)


def samples_of(shard: Shard, model: PackedModel, key: str) -> Floats:
    return shard.keep(AudioReader, AudioReader).resampled(shard.data.spans[key], model.sample_rate)


def _recognise(shard: Shard, file: ModelFile, task: str) -> Arrays:
    """Job: each utterance's best hypothesis, as the `phonerec` command would give it."""
    reader, hypotheses = AudioReader(), Arrays()
    for key, model, ids in file.models(shard):
        _, rows = recognise(model, reader.recording(shard.data.spans[key], model.sample_rate), task).ranked[0]
        hypotheses[key] = np.column_stack([ids[int32(rows[:, 0])], rows[:, 1:]])
    return hypotheses


class Packer:
    def __init__(
        self, dev: DataDir, test: DataDir, lang: Lang, folder: Path, conf_dirs: ConfDirs, jobs: Jobs
    ) -> None:
        self.dev, self.folder, self.jobs = dev, folder, jobs
        self.ipa_tables = attribute_tables(conf_dirs, "auto", "ipa")
        self._sets = [dev] if test.path == dev.path else [dev, test]
        self._file = ModelFile(folder / FILE, lang.path, self.ipa_tables)

    def can_run(self, encoder: Identity) -> bool:
        """Whether a network on this encoder can be packed. If not, no earlier model is left in its place."""
        if not encoder.can_run:
            self._file.path.unlink(missing_ok=True)
            log.info(
                "the encoder's vectors came from an archive, so no model can run from audio or is packed"
            )
        return encoder.can_run

    @property
    def refiner(self) -> Refiner | None:
        """The system's own, if steps/train_refiner.py has left one."""
        path = self.folder / REFINER_FILE
        return Refiner.load(path) if ledger.exists(path) else None

    @contextmanager
    def draft(self, save: Callable[[Path], None]) -> Iterator[ModelFile]:
        """An unfinished model, which `save` writes, for jobs to try on dev."""
        with scratch_folder(self.folder) as scratch:
            save(scratch / "draft.npz")
            yield self._file._replace(path=scratch / "draft.npz")

    def recognise(self, file: ModelFile, data: DataDir, task: str) -> Arrays:
        """By utterance, rows of (symbol, start frame, end frame, confidence)."""
        return merged(self.jobs.map(f"{task} of {data.path.name}", data, _recognise, file, task))

    def write(self, save: Callable[[Path], None]) -> None:
        save(self._file.path)
        log.info(f"{self._file.path}: {self._file.path.stat().st_size / 1e6:.1f} MB")

    def score(self, task: str, lang: Lang, weights: Weights, system: Path, baseline: Path) -> None:
        """Score the written model as `system`, and against `baseline` where that has decoded the set."""
        for data in self._sets:
            hypotheses, other = self.recognise(self._file, data, task), DecodeDir(baseline, data.path.name)
            is_compared = baseline.absolute() != system.absolute() and ledger.exists(other.path / "hyp.txt")
            scored = DecodeDir(system, data.path.name)
            write_calibrated(scored, data, lang, hypotheses, weights, other if is_compared else None)
