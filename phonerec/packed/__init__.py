"""The one file that holds a whole recogniser, and recognition from samples with it."""
