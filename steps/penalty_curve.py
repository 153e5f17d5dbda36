#!/usr/bin/env python3
"""Decode <data> with each of <systems> over a range of insertion penalties, and plot the errors into <exp>.

The other weights are those of <tuned>/decode_<set>. With the lang folder of words, the errors are words.
"""

from phonerec.recipe.enhancement.penalty_curve import penalty_curves
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(penalty_curves, home="exp")
