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
from phonerec.models.tdnn import STRIDE
from phonerec.recipe.data.prepare_lang import attribute_tables
from phonerec.recipe.nnet.phone_networks import labelled
from phonerec.recipe.nnet.train_pretrained import FIRST_NETWORK, random_copies
from phonerec.recipe.nnet.train_tdnn import CRITERION, dev_sample, training_targets, write_hmms
from phonerec.recipe.nnet.training_jobs import NetworkTraining, TrainingJob, train_share
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.runtime.records import scratch_folder
from phonerec.training.criterion import CriterionOptions
from phonerec.training.multilingual import Language, MultilingualCriterion, MultilingualOptions
from phonerec.training.network import frame_error
from phonerec.training.tdnn import TdnnTrainingOptions, chunk_task
from phonerec.training.trainer import ParallelMap, Task
from phonerec.workdir.alignments import Alignments, alignments_of
from phonerec.workdir.encoder_features import EncoderFeatures
from phonerec.workdir.frame_labels import FrameLabels


@dataclass(frozen=True)
class UniversalOptions:
    attributes: bool = option(True, "compose the phones' scores; false gives each phone a free output")
    least_corrected: int = option(0, "a phone that is said so often gets a correction; 0 gives none", least=0)
    phases: int = option(2, "frame offsets that decoding averages over", least=1, most=STRIDE)
    seed: int = training_seed("for batches, masks and dropout")
    multilingual: MultilingualOptions = group(MultilingualOptions())
    training: TdnnTrainingOptions = group(
        TdnnTrainingOptions(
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


def _task(
    train: DataDir, lang: Lang, ali: Path, scratch: Path, languages: list[str], options: UniversalOptions
) -> Task:
    """From the criterion and the first network that the step has left in `scratch`."""
    arrays = read_arrays(scratch / CRITERION)
    criterion = MultilingualCriterion.from_arrays(arrays, options.training.criterion, options.multilingual)
    examples = labelled(train, EncoderFeatures(train).rows, alignments_of(ali, train), STATES)
    random_copy = random_copies(train, scratch, FrameLabels(train, lang, ali, STATES))

    def draw(key: str, rng: np.random.Generator) -> tuple[Floats, Ints]:
        frames, states = random_copy(key, rng)
        return frames, criterion.labels(states[:, 0], languages.index(train.languages[key]))

    return chunk_task(examples.keys, draw, criterion, options.training)


def _train_universal(
    shard: Shard,
    block: Path,
    lang: Path,
    ali: Path,
    scratch: Path,
    languages: list[str],
    options: UniversalOptions,
) -> Arrays:
    return train_share(shard, block, _task(shard.data, Lang(lang), ali, scratch, languages, options))


def train_universal(
    train: DataDir,
    dev: DataDir,
    lang: Lang,
    start: Path,
    ali: Path,
    exp: Path,
    options: UniversalOptions,
    conf_dirs: list[Path],
    jobs: Jobs,
) -> None:
    """Write composed.npz into `exp`, and as final.npz the ordinary network for the phones of `lang`."""
    if options.training.criterion.attribute_weight:
        raise at(exp, None, "has no outputs for a second task. Set --attribute-weight to 0.")
    symbols = phone_symbols(lang, attribute_tables(conf_dirs, "auto", "ipa"))
    features = EncoderFeatures(train)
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

    dev_examples = dev_sample(dev, partial(EncoderFeatures(dev).frames, network), ali, STATES)

    def dev_error(parallel_map: ParallelMap) -> float:
        return frame_error(composed.for_phones(symbols, targets.log_priors).score, dev_examples, parallel_map)

    with scratch_folder(exp) as scratch:
        write_arrays(scratch / CRITERION, criterion.to_arrays())
        network.save(scratch / FIRST_NETWORK)
        task = _task(train, lang, ali, scratch, list(keys_of), options)
        job = TrainingJob(_train_universal, (lang.path, ali, scratch, list(keys_of), options))
        rng = np.random.default_rng(options.seed)
        NetworkTraining(train, scratch, jobs, job).fit("network", network.tdnn, task, dev_error, rng)
        trained = replace(
            composed,
            network=replace(network, tdnn=replace(network.tdnn, phases=options.phases), pads=features.pads),
        )
        write_hmms(targets.transitions, lang, exp)
        trained.save(exp / FILE)
        trained.for_phones(symbols, targets.log_priors).save(exp / "final.npz")
