#!/usr/bin/env python3
"""Run the detectors of <baseline> and of each of <systems> on <dev> and <test>, and score them.

Each one's decode_<set> gets events.ctm and detectors.tsv.
"""

from phonerec.recipe.mce.score_mce import score_mce
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(score_mce, home="baseline")
