#!/usr/bin/env python3
"""Rescore the phone lattices of <baseline> with <source>, at weights tuned on <dev>.

<source> is a context-independent system, a merger that steps/rescore.py has run on the same sets, or your
own from steps/train_knowledge.py.
Lattices, hypotheses, scores and the curve over w_kb go to <exp>/decode_<set>.
"""

from phonerec.recipe.decoding.rescore import RescoreWithOptions, rescore_with
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(rescore_with, home="exp", defaults=RescoreWithOptions())
