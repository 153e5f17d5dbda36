#!/usr/bin/env python3
"""Measure each of <streams> on <dev> and <test> against the alignments in <ali>: frame error and entropy.

<exp> gets their posteriorgrams side by side.
"""

from phonerec.recipe.enhancement.score_posteriors import score_posteriors
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(score_posteriors, home="exp")
