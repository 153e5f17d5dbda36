#!/usr/bin/env python3
"""Train a second network on the posteriors of the stream <source> and the alignments in <ali>.

<exp> becomes a stream with the enhanced posteriors of <train>, <dev> and each <test>.
"""

from phonerec.recipe.enhancement.enhance_mlp import enhance_mlp
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(enhance_mlp, home="exp")
