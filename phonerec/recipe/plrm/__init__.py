"""Stage 7, the PLRM paper: detectors and merger trained jointly."""
