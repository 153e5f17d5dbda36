"""Stage 5, the lattice-rescoring paper: attribute detectors and their merger."""
