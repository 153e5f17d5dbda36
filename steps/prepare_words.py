#!/usr/bin/env python3
"""Make <words>, the lang folder for word recognition: a lexicon, and an n-gram of the training text alone.

It has the phones and attributes of <lang>.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.data.prepare_words import WordOptions, prepare_words
from phonerec.runtime.step import run_step


def main(train: Path, lang: Path, words: Path, options: WordOptions) -> None:
    prepare_words(DataDir(train), Lang(lang), words, options)


if __name__ == "__main__":
    run_step(main, home="words", products=["phones.txt", "words.txt", "lexicon.txt"])
