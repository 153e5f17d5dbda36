#!/usr/bin/env python3
"""Rescore the word lattices in <first> with <system>, at weights tuned on <dev>.

New lattices, hypotheses and scores go to <exp>/decode_<set>.
"""

from phonerec.recipe.decoding.decode_words import WordRescoreOptions, rescore_words
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(rescore_words, home="exp", defaults=WordRescoreOptions())
