#!/usr/bin/env python3
"""Make <exp> a system with the network of a packed model, to align with and to fine-tune.

The model must have the encoder that made the features of <data>, and every phone of <lang>. A universal
model has them if an IPA table does. Otherwise the step says what is lacking, and leaves no <exp>/final.npz.
"""

from phonerec.recipe.nnet.import_model import import_model
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(import_model, home="exp")
