#!/usr/bin/env python3
"""Rescore the N-best lists and lattices of <baseline> with the PLRMs in each <exp>, as tuned on <dev>.

Hypotheses and scores go to <exp>/decode_<set>, and figures for each N, delta and alpha to <exp>/table.tsv.
"""

from phonerec.recipe.plrm.rescore_plrm import rescore_plrm
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(rescore_plrm, home="exp")
