#!/usr/bin/env python3
"""Score each detector on each <data>, frame by frame, against the alignments in <ali>/ali_<set>."""

from phonerec.recipe.attributes.run_detectors import score_detectors
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(score_detectors, home="detectors")
