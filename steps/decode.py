#!/usr/bin/env python3
"""Tune weights on <dev>, then decode and score <dev> and each <test> with the system in <exp>.

Lattices, hypotheses and scores go to <exp>/decode_<set>.
"""

from phonerec.recipe.decoding.decode import decode
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(decode, home="exp")
