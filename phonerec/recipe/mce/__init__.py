"""Stage 8, the MCE paper: detectors that learn their own filterbanks."""
