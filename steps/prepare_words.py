#!/usr/bin/env python3
"""Make <words>, the lang folder for word recognition: a lexicon, and an n-gram of the training text alone.

It has the phones and attributes of <lang>.
"""

from phonerec.recipe.data.prepare_words import prepare_words
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(prepare_words, home="words", products=["phones.txt", "words.txt", "lexicon.txt"])
