#!/usr/bin/env python3
"""Recognise the words of <dev> and each <test> with any <system>, at weights tuned on <dev>.

<words> is the folder of steps/prepare_words.py. Lattices, hypotheses and scores go to <exp>/decode_<set>.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.word_lang import WordLang
from phonerec.recipe.decoding.decode_words import WordDecodeOptions, decode_words
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    dev: Path, test: list[Path], words: Path, system: Path, exp: Path, options: WordDecodeOptions, jobs: Jobs
) -> None:
    decode_words([DataDir(folder) for folder in (dev, *test)], WordLang(words), system, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
