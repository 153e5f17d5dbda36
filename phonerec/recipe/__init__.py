"""The steps of the recipe, and their options, jobs, logs and results."""

import gc

# Importing numba makes many objects and no garbage. Frequent collections would slow every step's start.
gc.set_threshold(50_000)
