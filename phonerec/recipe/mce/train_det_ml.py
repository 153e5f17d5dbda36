"""Stage 8: the maximum-likelihood baseline, on the MCE paper's front end with mel filters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from phonerec.base.errors import InputError, some
from phonerec.base.option import option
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
    num_filters: int = option(26, "triangles, evenly spaced in mel", least=3, most=60)
    num_ceps: int = option(13, "cepstral coefficients, C0 included", least=1)
    gaussians: int = option(10, "for each of a phone's three states, if the data suffice", least=1)
    iterations: int = option(24, "re-estimations from a flat start", least=1)
    insertion_penalties: tuple[float, ...] = option(
        (0.0, 4.0, 8.0, 12.0, 16.0, 20.0, 25.0, 30.0, 40.0, 60.0), "for the phone loop; dev chooses one"
    )


def _feature_table(lang: Lang, conf_dirs: Sequence[Path], name: str) -> AttributeTable:
    """A phone set that no table covers has the attributes of stage 1 as its features."""
    speech = [lang.phones.names[phone] for phone in lang.phones.speech]
    table, path = best_table(speech, attribute_tables(conf_dirs, name, "spe", "--features"))
    missing = [phone for phone in speech if not table.find(phone)]
    spoken = [phone for phone in missing if lang.attributes.find(phone) != ("silence",)]
    if name == "auto" and 2 * len(missing) > len(speech):
        log.info(
            f"no table in spe/ fits these phones, so the features are those of {lang.path / 'attributes.txt'}"
        )
        return lang.attributes
    if spoken:
        log.warning(f"{path} has no line for {some(spoken)}, so no feature includes them")
    return table


def _features(shard: Shard, exp: Path, folder: Path, rate: int, options: BaselineOptions) -> Arrays:
    mel, spectra = Filterbank.mel(rate, options.num_filters, options.num_ceps), Spectra(exp, shard.data, rate)
    return write_features(shard, folder, lambda key: mel.features(mel.energies(spectra(key))))


def _errors(shard: Shard, lang_dir: Path, exp: Path, rate: int, options: BaselineOptions) -> Arrays:
    lang, (transitions, gmms) = Lang(lang_dir), read_gmms(exp)
    mel, spectra = Filterbank.mel(rate, options.num_filters, options.num_ceps), Spectra(exp, shard.data, rate)
    loops = [PhoneLoop(transitions.hmms, lang.phones.silences, each) for each in options.insertion_penalties]
    refs, errors = references(shard.data, lang), np.zeros(len(loops), int)
    for key in shard:
        scores = gmms.score(mel.features(mel.energies(spectra(key))))
        errors += [count_errors(refs[key].align(loop.recognise(scores).symbol)).total for loop in loops]
    return {"errors": errors}


def train_det_ml(
    train: DataDir,
    dev: DataDir,
    lang: Lang,
    exp: Path,
    conf_dirs: Sequence[Path],
    options: BaselineOptions,
    jobs: Jobs,
) -> None:
    if options.num_ceps > options.num_filters:
        raise InputError(f"--num-ceps can be at most --num-filters, which is {options.num_filters}.")
    classes, rate = (
        phone_classes(lang, _feature_table(lang, conf_dirs, options.features)),
        sample_frequency(train),
    )
    for data in train, dev:
        write_spectra(data, exp, rate, jobs)
    folder = exp / "data" / train.path.name
    results = jobs.map("cepstra", train, _features, exp, folder, rate, options)
    mono = MonoOptions(power=0.0, iterations=options.iterations, inputs=InputOptions("mfcc", False, 0))
    mono = replace(
        mono,
        total_gaussians=options.gaussians * mono.states_per_phone * (len(lang.phones.names) - 1),
        baum_welch_iterations=options.iterations // 4,
    )
    train_mono(derived_data(train, folder, results, jobs), lang, exp, mono, jobs)

    errors = summed(jobs.map("tuning", dev, _errors, lang.path, exp, rate, options), "errors")
    penalty, (transitions, gmms) = options.insertion_penalties[errors.argmin()], read_gmms(exp)
    log.debug(
        f"errors on dev by penalty: {dict(zip(options.insertion_penalties, errors.tolist(), strict=True))}"
    )
    log.info(f"{exp.name}: dev chose the insertion penalty {penalty:g}")
    mel = Filterbank.mel(rate, options.num_filters, options.num_ceps)
    FilterbankDetector(mel, gmms, transitions.hmms, lang.phones, penalty, classes).save(exp / "final.npz")
