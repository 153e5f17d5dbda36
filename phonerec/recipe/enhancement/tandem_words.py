"""Stage 10: triphones on the features of the Tandem systems, for words."""

from dataclasses import dataclass, replace
from pathlib import Path

from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.io.text import read_lines
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import WordLang
from phonerec.recipe.decoding.decode_words import (
    WordDecodeOptions,
    WordRescoreOptions,
    decode_words,
    rescore_words,
)
from phonerec.recipe.decoding.passes import beside
from phonerec.recipe.enhancement.tandem import LIST, report_best
from phonerec.recipe.gmm.tied_training import TiedOptions
from phonerec.recipe.gmm.train_tri import TriOptions, train_tri
from phonerec.runtime.jobs import Jobs
from phonerec.workdir.features import InputOptions


@dataclass(frozen=True)
class TandemWordOptions:
    enabled: bool = option(False, "train triphones for each Tandem system, and recognise words with them")
    tied: TiedOptions = group(TiedOptions())
    decode: WordDecodeOptions = group(WordDecodeOptions(), "decode")
    two_passes: bool = option(False, "the triphones rescore the monophones' lattices; for a large lexicon")


def tandem_words(
    train: DataDir,
    dev: DataDir,
    test: DataDir,
    lang: Lang,
    words: WordLang,
    tandem: Path,
    exp: Path,
    options: TandemWordOptions,
    jobs: Jobs,
) -> None:
    """Word errors of Tandem triphones, as in the paper's Tables 3, 6 and 7. System S gets S/tri."""
    if not options.enabled:
        log.debug("Tandem triphones are passed over; --enabled=true in tandem_words.conf trains them")
        return
    exp, tandem = exp.absolute(), tandem.absolute()
    folders: list[Path] = []
    for _, name in read_lines(tandem / LIST, compose=False):
        system = tandem.with_name(name)
        own_train, own_dev, *own_test = (
            DataDir(system / "data" / data.path.name) for data in (train, dev, test)
        )
        tri_options = TriOptions(options.tied, InputOptions.load(system))
        train_tri(own_train, lang, system, system / "tri", tri_options, jobs)
        folder = exp.with_name(exp.name + name.removeprefix(tandem.name))
        baseline = exp if folders else None  # the first system, on the regular posteriors
        if options.two_passes:
            first = beside(folder, "mono")
            decode_words(own_dev, own_test, words, system, first, options.decode, jobs)
            rescoring = replace(options.decode, lattice=WordRescoreOptions().lattice)
            rescore_words(own_dev, own_test, words, first, system / "tri", folder, rescoring, jobs, baseline)
        else:
            decode_words(own_dev, own_test, words, system / "tri", folder, options.decode, jobs, baseline)
        folders.append(folder)
    report_best(folders[1:], [dev, test], exp)
