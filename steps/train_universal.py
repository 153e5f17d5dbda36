#!/usr/bin/env python3
"""Train a network for any IPA phone in <exp>, on the languages that utt2lang of <train> names.

It starts from the network of <start>, which steps/import_model.py or this step has made, and learns the
alignments in <ali>. Those of <dev>, in <ali>/ali_<set>, only show the progress.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.data.prepare_lang import attribute_tables
from phonerec.recipe.universal.train_universal import UniversalOptions, train_universal
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import ConfDirs, run_step


def main(
    train: DataDir,
    dev: DataDir,
    lang: Lang,
    start: Path,
    ali: Path,
    exp: Path,
    options: UniversalOptions,
    conf_dirs: ConfDirs,
    jobs: Jobs,
) -> None:
    ipa_tables = attribute_tables(conf_dirs, "auto", "ipa")
    train_universal(train, dev, lang, start, ali, exp, ipa_tables, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
