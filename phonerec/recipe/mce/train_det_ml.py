"""Stage 8: the maximum-likelihood baseline, on the MCE paper's front end with mel filters."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.errors import InputError, some
from phonerec.base.option import option, training_seed
from phonerec.base.progress import log
from phonerec.detectors.filterbank_detector import FilterbankDetector
from phonerec.features.filterbank import Filterbank
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.lang.attributes import AttributeTable, best_table
from phonerec.lang.classes import phone_classes
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.data.prepare_lang import attribute_tables
from phonerec.recipe.decoding.score import references
from phonerec.recipe.gmm.train_mono import MonoOptions, train_mono
from phonerec.recipe.mce.spectra import Spectra, write_spectra
from phonerec.runtime.jobs import Jobs, Shard, summed
from phonerec.scoring.error_rate import count_errors
from phonerec.search.loop import PhoneLoop
from phonerec.workdir.acoustic import read_gmms
from phonerec.workdir.derived_data import derived_data, write_features
from phonerec.workdir.features import InputOptions, sample_frequency


@dataclass(frozen=True)
class BaselineOptions:
    features: str = option("auto", "NAME of a table spe/NAME.txt in a conf folder; auto takes the best fit")
    num_filters: int = option(26, "triangular filters, evenly spaced in mel", least=3, most=60)
    num_ceps: int = option(13, "cepstral coefficients, C0 included", least=1)
    gaussians: int = option(10, "Gaussians for each of a phone's three states, if the data suffice", least=1)
    iterations: int = option(24, "re-estimations from a flat start", least=1)
    insertion_penalties: tuple[float, ...] = option(
        (0.0, 4.0, 8.0, 12.0, 16.0, 20.0, 25.0, 30.0, 40.0, 60.0), "values to try on dev for the phone loop"
    )
    seed: int = training_seed("for the directions of splits")


def _feature_table(lang: Lang, conf_dirs: Sequence[Path], name: str) -> AttributeTable:
    """The table of distinctive features. For a phone set that none covers, the attributes of stage 1."""
    speech = [lang.phones.names[phone] for phone in lang.phones.speech]
    table, path = best_table(speech, attribute_tables(conf_dirs, name, "spe", "--features"))
    missing = [phone for phone in speech if not table.find(phone)]
    missing_speech = [phone for phone in missing if lang.attributes.find(phone) != ("silence",)]
    if name == "auto" and 2 * len(missing) > len(speech):
        log.info(
            f"no table in spe/ fits these phones, so the features are those of {lang.path / 'attributes.txt'}"
        )
        return lang.attributes
    if missing_speech:
        log.warning(f"{path} has no line for {some(missing_speech)}, so no feature includes them")
    return table


def _write_cepstra(shard: Shard, exp: Path, folder: Path, rate: int, options: BaselineOptions) -> Arrays:
    mel = Filterbank.mel(rate, options.num_filters, options.num_ceps)
    spectra = Spectra(exp, shard.data, rate)
    return write_features(shard, folder, lambda key: mel.features(mel.energies(spectra(key))))


def _count_errors(shard: Shard, lang_dir: Path, exp: Path, rate: int, options: BaselineOptions) -> Arrays:
    """The shard's phone errors at each of the insertion penalties."""
    lang = Lang(lang_dir)
    transitions, gmms = read_gmms(exp)
    mel = Filterbank.mel(rate, options.num_filters, options.num_ceps)
    spectra = Spectra(exp, shard.data, rate)
    silences = lang.phones.silences
    loops = [PhoneLoop(transitions.hmms, silences, penalty) for penalty in options.insertion_penalties]
    reference_of = references(shard.data, lang)
    errors = np.zeros(len(loops), int)
    for key in shard:
        scores = gmms.score(mel.features(mel.energies(spectra(key))))
        for index, loop in enumerate(loops):
            hypothesis = loop.recognise(scores).symbol
            errors[index] += count_errors(reference_of[key].align(hypothesis)).total
    return {"errors": errors}


def _mono_options(lang: Lang, options: BaselineOptions) -> MonoOptions:
    """Equally many Gaussians in every state, on cepstra that have their deltas already."""
    num_states = MonoOptions().states_per_phone * (len(lang.phones.names) - 1)
    return MonoOptions(
        total_gaussians=options.gaussians * num_states,
        power=0.0,
        iterations=options.iterations,
        baum_welch_iterations=options.iterations // 4,
        realign_every=2,
        seed=options.seed,
        inputs=InputOptions("mfcc", False, 0),
        beam_share=1.0,
    )


def _tune_penalty(
    dev: DataDir, lang: Lang, exp: Path, rate: int, options: BaselineOptions, jobs: Jobs
) -> float:
    """The insertion penalty with the fewest phone errors on dev; the first of equals."""
    errors = summed(jobs.map("tuning", dev, _count_errors, lang.path, exp, rate, options), "errors")
    by_penalty = dict(zip(options.insertion_penalties, errors.tolist(), strict=True))
    log.debug(f"errors on dev by penalty: {by_penalty}")
    penalty = options.insertion_penalties[errors.argmin()]
    log.info(f"{exp.name}: dev chose the insertion penalty {penalty:g}")
    return penalty


def train_det_ml(
    train: DataDir,
    dev: DataDir,
    lang: Lang,
    exp: Path,
    conf_dirs: Sequence[Path],
    options: BaselineOptions,
    jobs: Jobs,
) -> None:
    """Write exp/final.npz, a `FilterbankDetector` of every class, and the spectra of `train` and `dev`."""
    if options.num_ceps > options.num_filters:
        raise InputError(f"--num-ceps can be at most --num-filters, which is {options.num_filters}.")
    classes = phone_classes(lang, _feature_table(lang, conf_dirs, options.features))
    rate = sample_frequency(train)
    for data in train, dev:
        write_spectra(data, exp, rate, jobs)
    folder = exp / "data" / train.path.name
    results = jobs.map("cepstra", train, _write_cepstra, exp, folder, rate, options)
    train_mono(
        derived_data(train, folder, results, jobs),
        lang,
        exp,
        _mono_options(lang, options),
        jobs,
        is_first=False,
    )

    penalty = _tune_penalty(dev, lang, exp, rate, options, jobs)
    transitions, gmms = read_gmms(exp)
    mel = Filterbank.mel(rate, options.num_filters, options.num_ceps)
    FilterbankDetector(mel, gmms, transitions.hmms, lang.phones, penalty, classes).save(exp / "final.npz")
