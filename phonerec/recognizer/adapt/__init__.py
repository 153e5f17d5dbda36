"""Adapting a model to corrected label files: their boundaries, phone set and voices."""
