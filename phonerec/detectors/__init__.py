"""Articulatory attribute detectors, their mergers (a network or a PLRM), and detectors trained by MCE."""
