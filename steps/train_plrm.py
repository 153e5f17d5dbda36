#!/usr/bin/env python3
"""Train a PLRM on <detectors>, for the hypotheses of <baseline>, which has aligned <train> and decoded <dev>.

<disjoint> gets the PLRMs whose detectors are left as they are, and <exp> the jointly trained ones.
"""

from phonerec.recipe.plrm.train_plrm import train_plrm
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_plrm, home="exp")
