#!/usr/bin/env python3
"""Rescore the lattices of <baseline> with the merger in <exp>, at weights tuned on <dev>.

Lattices, hypotheses, scores and the curve over w_kb go to <exp>/decode_<set>.
"""

from phonerec.recipe.attributes.rescore_merger import rescore
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(rescore, home="exp")
