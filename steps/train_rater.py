#!/usr/bin/env python3
"""Train a rater of pronunciation on <train>'s ratings, and write <system>'s model with it as <exp>/model.npz.

<system> is one that steps/pack_pretrained.py has packed. If <dev> and <test> have ratings, they are scored.
"""

from phonerec.recipe.final.train_rater import train_rater
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_rater, home="exp")
