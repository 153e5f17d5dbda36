#!/usr/bin/env python3
"""Train triphones for each system that train_tandem.py made in and beside <tandem>, and recognise words.

The results go to <exp> and folders beside it.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import WordLang
from phonerec.recipe.enhancement.tandem_words import TandemWordOptions, tandem_words
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    train: Path,
    dev: Path,
    test: Path,
    lang: Path,
    words: Path,
    tandem: Path,
    exp: Path,
    options: TandemWordOptions,
    jobs: Jobs,
) -> None:
    sets = [DataDir(folder) for folder in (train, dev, test)]
    tandem_words(sets, Lang(lang), WordLang(words), tandem, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
