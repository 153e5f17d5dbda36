"""Stage 10: triphones on the features of the Tandem systems, for words."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.io.text import read_lines
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import WordLang
from phonerec.recipe.decoding.decode_words import WordDecodeOptions, decode_words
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


def tandem_words(
    sets: list[DataDir],
    lang: Lang,
    words: WordLang,
    tandem: Path,
    exp: Path,
    options: TandemWordOptions,
    jobs: Jobs,
) -> None:
    """The paper's Tables 3, 6 and 7. The triphones of system S go to S/tri."""
    if not options.enabled:
        log.info("Tandem triphones are passed over; --enabled=true in tandem_words.conf trains them")
        return
    exp, tandem, folders = exp.absolute(), tandem.absolute(), []
    for _, name in read_lines(tandem / LIST, compose=False):
        system = tandem.with_name(name)
        train, *others = (DataDir(system / "data" / data.path.name) for data in sets)
        train_tri(
            train, lang, system, system / "tri", TriOptions(options.tied, InputOptions.load(system)), jobs
        )
        folders.append(exp.with_name(exp.name + name.removeprefix(tandem.name)))
        decode_words(
            others, words, system / "tri", folders[-1], options.decode, jobs, exp if folders[1:] else None
        )
    report_best(folders[1:], sets[1:], exp)
