"""Stage 17: a composed network as a model.npz, tuned and scored with each language's inventory."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Ints, int32
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.io import ledger
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import DataDir, by_speaker
from phonerec.io.npz import Arrays
from phonerec.lang.ipa import phone_symbols
from phonerec.lang.lang_dir import Lang
from phonerec.lang.phonotactics import Phonotactics
from phonerec.models import composed_network
from phonerec.models.composed_network import ComposedNetwork
from phonerec.recipe.decoding.score import references, write_calibrated
from phonerec.recognizer.files import FILE
from phonerec.recognizer.packed import PHONES, PackedModel
from phonerec.recognizer.recognition import recognise
from phonerec.recognizer.universal import UniversalModel
from phonerec.runtime.jobs import Jobs, Shard, merged, summed
from phonerec.runtime.records import scratch_folder
from phonerec.scoring.confidence import fit_confidence
from phonerec.scoring.error_rate import count_errors
from phonerec.search.lattice import Weights
from phonerec.workdir.decode_dir import DecodeDir


@dataclass(frozen=True)
class PackUniversalOptions:
    prior_weights: tuple[float, ...] = option(
        (0.2, 0.6, 1.0), "powers of the priors that dev chooses from", least=0
    )
    lm_weights: tuple[float, ...] = option((2.0, 3.0, 4.5, 6.5), "weights of the bigram, likewise", above=0)
    insertion_bonuses: tuple[float, ...] = option(
        (1.5, 2.0, 2.5, 3.0), "likewise, what each phone gains for each unit of that weight"
    )

    @property
    def grid(self) -> list[tuple[float, Weights]]:
        triples = product(self.prior_weights, self.lm_weights, self.insertion_bonuses)
        return [(prior_weight, Weights(weight, -bonus * weight)) for prior_weight, weight, bonus in triples]


def _words(data: DataDir, lang: Lang, symbols: list[str | None]) -> dict[str, list[list[str]]]:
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


def _utterances(
    shard: Shard, file: Path, lang: Lang, ipa_tables: list[Path]
) -> Iterator[tuple[str, PackedModel, Ints]]:
    """Each with a model for the phones that its language has in this set, and their ids in `lang`."""
    universal, symbols = UniversalModel.load(file), phone_symbols(lang, ipa_tables)
    words = _words(shard.data, lang, symbols)
    inventories = {name: tuple(sorted({phone for word in words[name] for phone in word})) for name in words}
    for key in shard:
        inventory = inventories[shard.data.languages[key]]
        ids = [0, lang.pause, *(symbols.index(phone) + 1 for phone in inventory)]
        yield key, universal.for_phones(inventory), int32(ids)


def _grid_errors(
    shard: Shard, file: Path, lang_dir: Path, ipa_tables: list[Path], options: PackUniversalOptions
) -> Arrays:
    """Job: the number of errors at each point of the grid."""
    lang, reader = Lang(lang_dir), AudioReader()
    refs, errors = references(shard.data, lang), np.zeros(len(options.grid))
    for key, model, ids in _utterances(shard, file, lang, ipa_tables):
        log_posteriors = model.log_posteriors(reader.resampled(shard.data.spans[key], model.sample_rate))
        for index, (prior_weight, weights) in enumerate(options.grid):
            task = replace(model.tasks[PHONES], prior_weight=prior_weight, weights=weights)
            phones = ids[model.first_pass_phones(log_posteriors, task).symbol]
            errors[index] += count_errors(refs[key].align(phones[phones != lang.pause])).total
    return {"errors": errors}


def _recognise(shard: Shard, file: Path, lang_dir: Path, ipa_tables: list[Path]) -> Arrays:
    """Job: each utterance's best hypothesis, as the `phonerec` command gives it with --inventory."""
    reader, hypotheses = AudioReader(), Arrays()
    for key, model, ids in _utterances(shard, file, Lang(lang_dir), ipa_tables):
        _, rows = recognise(model, reader.recording(shard.data.spans[key], model.sample_rate), PHONES)[0]
        hypotheses[key] = np.column_stack([ids[int32(rows[:, 0])], rows[:, 1:]])
    return hypotheses


def pack_universal(
    train: DataDir,
    sets: list[DataDir],
    lang: Lang,
    baseline: Path,
    system: Path,
    ipa_tables: list[Path],
    options: PackUniversalOptions,
    jobs: Jobs,
) -> None:
    """Write model.npz into `system`, and score it on `sets` against `baseline`. The first set is dev."""
    dev, file = sets[0], system / FILE
    phonotactics = Phonotactics.count(_words(train, lang, phone_symbols(lang, ipa_tables)))
    model = UniversalModel(ComposedNetwork.load(system / composed_network.FILE), phonotactics)
    with scratch_folder(system) as scratch:
        draft = scratch / "draft.npz"
        model.save(draft)
        errors = summed(
            jobs.map("tuning", dev, _grid_errors, draft, lang.path, ipa_tables, options), "errors"
        )
        prior_weight, weights = options.grid[int(errors.argmin())]
        chosen = f"LM weight {weights.lm_weight:g}, insertion penalty {weights.insertion_penalty:g}"
        log.info(f"dev chooses: prior weight {prior_weight:g}, {chosen}")
        model = replace(model, prior_weight=prior_weight, weights=weights)
        model.save(draft)
        hypotheses = merged(jobs.map("calibrating", dev, _recognise, draft, lang.path, ipa_tables))
    replace(model, confidence=fit_confidence(hypotheses, references(dev, lang))).save(file)
    log.info(f"{file}: {file.stat().st_size / 1e6:.1f} MB")

    for data in sets:
        hypotheses = merged(
            jobs.map(f"phones of {data.path.name}", data, _recognise, file, lang.path, ipa_tables)
        )
        other = DecodeDir(baseline, data.path.name)
        has_baseline = baseline.absolute() != system.absolute() and ledger.exists(other.path / "hyp.txt")
        write_calibrated(
            DecodeDir(system, data.path.name),
            data,
            lang,
            hypotheses,
            weights,
            other if has_baseline else None,
        )
