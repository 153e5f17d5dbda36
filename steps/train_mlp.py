#!/usr/bin/env python3
"""Train the regular network on PLP and the phones of the alignments in <ali>.

<exp> becomes a stream with the posteriors of <train>, <dev> and each <test>.
"""

from phonerec.recipe.nnet.train_mlp import train_mlp
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_mlp, home="exp")
