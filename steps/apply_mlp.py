#!/usr/bin/env python3
"""Run the network of <model> on each <data>, and write the stream <exp>, which may be <model> itself."""

from phonerec.recipe.nnet.apply_mlp import apply_mlp
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(apply_mlp, home="exp")
