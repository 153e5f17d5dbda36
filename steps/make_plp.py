#!/usr/bin/env python3
"""Write PLP features and per-speaker statistics into each <data> folder, with its options of stage 2."""

from phonerec.recipe.data.make_features import make_plp
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(make_plp, home="data")
