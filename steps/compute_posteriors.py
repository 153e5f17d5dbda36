#!/usr/bin/env python3
"""Write the state posteriors of the hybrid in <exp> for each <data>, as <exp>/post_<set>/post.scp."""

from phonerec.recipe.nnet.compute_posteriors import compute_posteriors
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(compute_posteriors, home="exp")
