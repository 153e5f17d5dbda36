"""Articulatory attribute detectors."""
