"""Stage 17: a network whose phone scores are composed from attributes, on a corpus of many languages."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.base.errors import at
from phonerec.base.option import group, option, training_seed
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir, by_speaker
from phonerec.io.npz import Arrays, read_arrays, write_arrays
from phonerec.lang.ipa import phone_symbols
from phonerec.lang.lang_dir import Lang
from phonerec.lang.state_attributes import STATES
from phonerec.models.composed_network import FILE, ComposedNetwork, Composition, Symbols
from phonerec.models.encoder_network import EncoderNetwork
from phonerec.models.tdnn import STRIDE, Tdnn
from phonerec.recipe.nnet.block_job import TrainingJob, train_tdnn_block
from phonerec.recipe.nnet.phone_networks import labelled
from phonerec.recipe.nnet.train_pretrained import FIRST_NETWORK, random_copy
from phonerec.recipe.nnet.train_tdnn import CRITERION, training_targets, write_hmms
from phonerec.recipe.nnet.training_jobs import NetworkTraining
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import scratch_folder
from phonerec.training import tdnn
from phonerec.training.criterion import CriterionOptions
from phonerec.training.multilingual import Language, MultilingualCriterion, MultilingualOptions
from phonerec.workdir.alignments import Alignments, alignments_of
from phonerec.workdir.encoder_features import EncoderFeatures


@dataclass(frozen=True)
class UniversalOptions:
    attributes: bool = option(True, "compose the phones' scores; false gives each phone a free output")
    least_corrected: int = option(0, "a phone that is said so often gets a correction; 0 gives none", least=0)
    phases: int = option(2, "frame offsets that decoding averages over", least=1, most=STRIDE)
    seed: int = training_seed("for batches, masks and dropout")
    multilingual: MultilingualOptions = group(MultilingualOptions())
    training: tdnn.TdnnTrainingOptions = group(
        tdnn.TdnnTrainingOptions(
            epochs=5,
            batch_size=5120,
            learning_rate=0.002,
            criterion=CriterionOptions(sequence_weight=0),
        )
    )


def _composition(
    alignments: Alignments, keys: list[str], symbols: Symbols, options: UniversalOptions
) -> tuple[Composition, list[str]]:
    """And the phones that the utterances `keys` have, the most frequent first."""
    counts = Counter(symbols[phone - 1] for key in keys for phone in alignments.segments(key).symbol.tolist())
    phones = [phone for phone, _ in counts.most_common() if phone]
    if not options.attributes:
        return Composition(tuple(phones)), phones
    corrected = [phone for phone in phones if 0 < options.least_corrected <= counts[phone]]
    return Composition.of_attributes(phones, corrected), phones


def _training_set(
    train: DataDir, lang: Lang, ali: Path, scratch: Path, languages: list[str], options: UniversalOptions
) -> tdnn.TrainingSet:
    """From the criterion and the first network that the step has left in `scratch`."""
    arrays = read_arrays(scratch / CRITERION)
    criterion = MultilingualCriterion.from_arrays(arrays, options.training.criterion, options.multilingual)
    features, network = EncoderFeatures(train), EncoderNetwork.load(scratch / FIRST_NETWORK)
    examples = labelled(train, features.rows, alignments_of(ali, train), STATES)

    def draw(key: str, rng: np.random.Generator) -> tuple[Floats, Ints]:
        frames, states = random_copy(features, network, key, examples.labels(key), lang.pause, STATES, rng)
        return frames, criterion.labels(states, languages.index(train.languages[key]))

    return tdnn.TrainingSet(examples.keys, draw, criterion)


def _train_universal(
    shard: Shard,
    block: Path,
    lang: Path,
    ali: Path,
    scratch: Path,
    languages: list[str],
    options: UniversalOptions,
) -> Arrays:
    speech = _training_set(shard.data, Lang(lang), ali, scratch, languages, options)
    return train_tdnn_block(shard, block, speech, options.training)


def train_universal(
    train: DataDir,
    dev: DataDir,
    lang: Lang,
    start: Path,
    ali: Path,
    exp: Path,
    ipa_tables: list[Path],
    options: UniversalOptions,
    jobs: Jobs,
) -> None:
    """Write composed.npz into `exp`, and as final.npz the ordinary network for the phones of `lang`."""
    if options.training.criterion.attribute_weight:
        raise at(exp, None, "has no outputs for a second task. Set --attribute-weight to 0.")
    symbols, features = phone_symbols(lang, ipa_tables), EncoderFeatures(train)
    targets = training_targets(train, features.rows, lang, ali, options.training.criterion)
    if targets.states != STATES:
        raise at(ali, None, f"has {targets.states} states a phone, not {STATES}. Align with another system.")
    keys, labels = list(targets.examples.keys), targets.examples.labels
    composition, heard = _composition(alignments_of(ali, train), keys, symbols, options)
    composed = ComposedNetwork.load(start / FILE).recomposed(composition, [None, *heard])
    network = composed.network

    keys_of = by_speaker(train.languages, keys)
    criterion = MultilingualCriterion(
        composition.weights(symbols),
        composition.weights(symbols, corrections=False),
        targets.criterion.stay,
        [Language.of(map(labels, of_language), len(symbols)) for of_language in keys_of.values()],
        options.training.criterion,
        options.multilingual,
    )
    log.info(
        f"{len(keys_of)} languages and {len(heard)} phones; outputs for {len(composition.phones)} of those "
        f"and for {len(composition.attributes)} attributes"
    )

    def for_lang() -> Tdnn:
        return composed.for_phones(symbols, targets.log_priors).tdnn

    dev_examples = labelled(
        dev, partial(EncoderFeatures(dev).frames, network), alignments_of(ali, dev), STATES
    )
    with scratch_folder(exp) as scratch:
        write_arrays(scratch / CRITERION, criterion.to_arrays())
        network.save(scratch / FIRST_NETWORK)
        speech = _training_set(train, lang, ali, scratch, list(keys_of), options)
        job = TrainingJob(_train_universal, (lang.path, ali, scratch, list(keys_of), options))
        rng = np.random.default_rng(options.seed)
        NetworkTraining(train, scratch, jobs).fit_tdnn(
            network.tdnn, speech, dev_examples, options.training, rng, job, for_lang
        )
        trained = replace(
            composed, network=replace(network, tdnn=replace(network.tdnn, phases=options.phases))
        )
        write_hmms(targets.transitions, lang, exp)
        trained.save(exp / FILE)
        trained.for_phones(symbols, targets.log_priors).save(exp / "final.npz")
