#!/usr/bin/env python3
"""List in <data>/misfits.tsv the utterances that fit their transcripts badly, by the system in <exp>.

Later steps do not align them, and so do not train on them. steps/train_mono.py does this by itself.
"""

from phonerec.recipe.decoding.misfits import find_misfits
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(find_misfits, home="exp")
