#!/usr/bin/env python3
"""Write 40 log mel energies and their per-speaker statistics into each <data> folder, after stage 2."""

from phonerec.recipe.data.make_features import make_hires
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(make_hires, home="data")
