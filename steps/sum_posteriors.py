#!/usr/bin/env python3
"""Make the stream <exp> of phone posteriors for each <data>, from those of the hybrid <system>'s states.

The priors are the mean posteriors of the first <data>.
"""

from phonerec.recipe.nnet.compute_posteriors import sum_posteriors
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(sum_posteriors, home="exp")
