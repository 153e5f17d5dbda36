#!/usr/bin/env python3
"""Rescore the word lattices in <first> with <system>, at weights tuned on <dev>.

New lattices, hypotheses and scores go to <exp>/decode_<set>.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.word_lang import WordLang
from phonerec.recipe.decoding.decode_words import WordRescoreOptions, rescore_words
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    dev: Path,
    test: list[Path],
    words: Path,
    first: Path,
    system: Path,
    exp: Path,
    options: WordRescoreOptions,
    jobs: Jobs,
) -> None:
    rescore_words(DataDir(dev), list(map(DataDir, test)), WordLang(words), first, system, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
