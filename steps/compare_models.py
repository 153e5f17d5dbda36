#!/usr/bin/env python3
"""Print the errors of <system>/model.npz on <dev>, beside those of the model that <imported> was made from.

Boundaries are scored if <dev> has phone times. <system>/before_and_after.txt keeps the table.
"""

from phonerec.recipe.packing.comparison import compare_models
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(compare_models, home="system")
