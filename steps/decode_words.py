#!/usr/bin/env python3
"""Recognise the words of <dev> and each <test> with any <system>, at weights tuned on <dev>.

<words> is the folder of steps/prepare_words.py. Lattices, hypotheses and scores go to <exp>/decode_<set>.
"""

from phonerec.recipe.decoding.decode_words import decode_words
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(decode_words, home="exp")
