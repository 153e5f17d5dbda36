#!/usr/bin/env python3
"""Train a target and an anti HMM for each attribute into <exp>, on the phones aligned in <ali>."""

from phonerec.recipe.attributes.train_detectors import train_detectors
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_detectors, home="exp")
