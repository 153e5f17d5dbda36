#!/usr/bin/env python3
"""Enhance the stream <source> through an HMM, for each <data>, into the stream <exp>."""

from phonerec.recipe.enhancement.enhance_hmm import enhance_hmm
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(enhance_hmm, home="exp")
