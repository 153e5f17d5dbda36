#!/usr/bin/env python3
"""Make the lang folder: phones, lexicon, attributes, and phone n-grams from the training text alone."""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.recipe.data.prepare_lang import LangOptions, write_lang, write_ngrams
from phonerec.runtime.step import ConfDirs, run_step


def main(dict_dir: Path, train: DataDir, lang: Path, options: LangOptions, conf_dirs: ConfDirs) -> None:
    write_ngrams(write_lang(dict_dir, lang, conf_dirs, options), train, options)


if __name__ == "__main__":
    run_step(main, home="lang", products=["phones.txt", "words.txt", "lexicon.txt"])
