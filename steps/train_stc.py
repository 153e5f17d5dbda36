#!/usr/bin/env python3
"""Train the split-temporal-context hybrid into <exp>, from the labels of the GMM system in <gmm>.

Early stopping uses <dev>. Both sets are then aligned with the hybrid.
"""

from phonerec.recipe.nnet.train_stc import train_stc
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_stc, home="exp")
