#!/usr/bin/env python3
"""Write the detectors' frame scores for each <data> into <detectors>/scores_<set>."""

from phonerec.recipe.attributes.run_detectors import detect_attributes
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(detect_attributes, home="detectors")
