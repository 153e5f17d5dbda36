#!/usr/bin/env python3
"""Train PLRMs on ever more of <train>, and rescore the 20-best lists of <baseline> with each.

The one on every Nth utterance becomes the system <exp>_N.
"""

from phonerec.recipe.plrm.learning_curve import learning_curve
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(learning_curve, home="exp")
