#!/usr/bin/env python3
"""Train a monophone GMM-HMM from a flat start into <exp>, and align <data> with it."""

from phonerec.recipe.gmm.train_mono import train_mono
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_mono, home="exp", products=["final.mdl", "tree"])
