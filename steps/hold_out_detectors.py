#!/usr/bin/env python3
"""Write detector scores into <exp>/scores_<set>: cross-validated for <train>, and by <detectors> for <sets>.

The folds' detectors are trained like <detectors>, on the phones aligned in <ali>.
"""

from phonerec.recipe.attributes.hold_out_detectors import hold_out_detectors
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(hold_out_detectors, home="exp")
