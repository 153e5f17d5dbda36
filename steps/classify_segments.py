#!/usr/bin/env python3
"""Run <detectors> as classifiers of the phones of <system>, and write their scores into <exp>/scores_<set>.

The phones are those aligned for <train>, and those recognised in each of <sets>.
"""

from phonerec.recipe.attributes.classify_segments import classify_segments
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(classify_segments, home="exp")
