#!/usr/bin/env python3
"""Train the baseline of the MCE detectors into <exp>, and keep there the spectra of <train> and <dev>."""

from phonerec.recipe.mce.train_det_ml import train_det_ml
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_det_ml, home="exp")
