#!/usr/bin/env python3
"""Train triphones for each system that train_tandem.py made in and beside <tandem>, and recognise words.

The results go to <exp> and folders beside it.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.lang.word_lang import WordLang
from phonerec.recipe.jobs import Jobs
from phonerec.recipe.step import run_step
from phonerec.recipe.tandem_words import TandemWordOptions, tandem_words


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
