#!/usr/bin/env python3
"""Train triphones with LDA, MLLT and fMLLR into <exp> from the alignments in <ali>, and align <data>.

Other sets need steps/adapt.py before this system can decode or align them.
"""

from phonerec.recipe.gmm.train_sat import train_sat
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_sat, home="exp", products=["final.mdl", "tree"])
