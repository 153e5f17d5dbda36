#!/usr/bin/env python3
"""Estimate an fMLLR transform for each speaker of each <data>, without transcripts, for the system in <exp>.

They go to <exp>/trans_<set>/trans.scp, where every later step finds them.
"""

from phonerec.recipe.gmm.adapt import adapt
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(adapt, home="exp")
