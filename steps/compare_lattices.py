#!/usr/bin/env python3
"""Score the arcs of each <system>'s lattices anew with <judge> alone and a 0-gram.

The error rates then differ only by what the lattices hold. They go to <exp>/table.tsv.
"""

from phonerec.recipe.attributes.compare_lattices import compare_lattices
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(compare_lattices, home="exp")
