#!/usr/bin/env python3
"""Make the lang folder: phones, lexicon, attributes, and phone n-grams from the training text alone."""

from phonerec.recipe.data.prepare_lang import prepare_lang
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(prepare_lang, home="lang", products=["phones.txt", "words.txt", "lexicon.txt"])
