#!/usr/bin/env python3
"""Realign <train> and <dev> through the variants of phonological rules, starting from the alignments <ali>.

<exp> gets the dictionary's phones with new times, and <exp>/narrow the phones as spoken. A network that is
trained on <exp> learns both, and stress. Without --rules, nothing is written.
"""

from phonerec.recipe.nnet.align_variants import align_variants
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(align_variants, home="exp")
