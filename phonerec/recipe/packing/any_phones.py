"""Stage 17: a composed network as a model.npz, tuned and scored with each language's inventory."""

from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.ipa import phone_symbols
from phonerec.lang.lang_dir import Lang
from phonerec.lang.phonotactics import Phonotactics
from phonerec.models import composed_network
from phonerec.models.composed_network import ComposedNetwork
from phonerec.recipe.decoding.score import references
from phonerec.recipe.packing.packer import ModelFile, Packer, samples_of, words_by_language
from phonerec.recognizer.packed import PHONES
from phonerec.recognizer.universal import UniversalModel
from phonerec.runtime.jobs import Jobs, Shard, summed
from phonerec.runtime.step import ConfDirs
from phonerec.scoring.confidence import fit_confidence
from phonerec.scoring.error_rate import count_errors
from phonerec.search.lattice import Weights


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


def _grid_errors(shard: Shard, draft: ModelFile, options: PackUniversalOptions) -> Arrays:
    """Job: the number of errors at each point of the grid."""
    lang = Lang(draft.lang)
    refs, errors = references(shard.data, lang), np.zeros(len(options.grid))
    for key, model, ids in draft.models(shard):
        log_posteriors = model.log_posteriors(samples_of(shard, model, key))
        for index, (prior_weight, weights) in enumerate(options.grid):
            task = replace(model.tasks[PHONES], prior_weight=prior_weight, weights=weights)
            phones = ids[model.first_pass_phones(log_posteriors, task).symbol]
            errors[index] += count_errors(refs[key].align(phones[phones != lang.pause])).total
    return {"errors": errors}


def pack_universal(
    train: DataDir,
    dev: DataDir,
    test: DataDir,
    lang: Lang,
    baseline: Path,
    system: Path,
    options: PackUniversalOptions,
    conf_dirs: ConfDirs,
    jobs: Jobs,
) -> None:
    packer = Packer(dev, test, lang, system, conf_dirs, jobs)
    network = ComposedNetwork.load(system / composed_network.FILE)
    if not packer.can_run(network.network.encoder):
        return
    words = words_by_language(train, lang, phone_symbols(lang, packer.ipa_tables))
    model = UniversalModel(network, Phonotactics.count(words))
    with packer.draft(model.save) as draft:
        errors = summed(jobs.map("tuning", dev, _grid_errors, draft, options), "errors")
    prior_weight, weights = options.grid[int(errors.argmin())]
    chosen = f"LM weight {weights.lm_weight:g}, insertion penalty {weights.insertion_penalty:g}"
    log.info(f"dev chooses: prior weight {prior_weight:g}, {chosen}")
    model = replace(model, prior_weight=prior_weight, weights=weights)
    with packer.draft(model.save) as draft:
        confidence = fit_confidence(packer.recognise(draft, dev, PHONES), references(dev, lang))
    packer.write(replace(model, confidence=confidence, own_refiner=packer.refiner).save)
    packer.score(PHONES, lang, weights, system, baseline)
