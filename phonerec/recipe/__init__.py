"""The steps of the recipe, and their options, jobs, logs and results."""
