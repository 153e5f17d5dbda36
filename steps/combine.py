#!/usr/bin/env python3
"""Rescore phone or word lattices with a longer n-gram of <train>, and the <sources> that help on <dev>.

<system> made the lattices, and <decoded> holds them. A source is a trained system's folder, or landmarks.
<ali> has alignments of <train> and <dev>. <exp> gets new lattices, hypotheses and an ablation table.
"""

from phonerec.recipe.final.combine import combine
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(combine, home="exp")
