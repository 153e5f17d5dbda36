#!/usr/bin/env python3
"""Train a time-delay network in <exp>, on the bands of steps/make_hires.py and the alignments in <ali>.

Those of <dev>, in <ali>/ali_<set>, only show the progress. An interrupted run resumes at its last epoch.
"""

from phonerec.recipe.nnet.train_tdnn import train_tdnn
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_tdnn, home="exp")
