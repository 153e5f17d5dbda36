#!/usr/bin/env python3
"""Write <exp>/refiner.npz, which a model that is packed there takes in the place of the shipped refiner.

It learns the phone times of <train>, and is kept unless it does worse on those of <dev>. <ali> has the
alignments of both. Without such times there is no file, except with --from-scratch.
"""

from phonerec.recipe.nnet.train_refiner import train_refiner
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_refiner, home="exp")
