#!/usr/bin/env python3
"""Corrupt the oracle landmarks of <test> in four ways, and write the first pass's errors to <exp>/decay.tsv.

The arguments are those of steps/oracle_landmarks.py.
"""

from phonerec.recipe.landmarks.landmark_decay import landmark_decay
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(landmark_decay, home="exp")
