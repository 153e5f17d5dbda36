#!/usr/bin/env python3
"""Train tied-state triphones into <exp> from the alignments in <ali>, and align <data> with them."""

from phonerec.recipe.gmm.train_tri import train_tri
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_tri, home="exp", products=["final.mdl", "tree"])
