#!/usr/bin/env python3
"""Copy the detectors of <system> into <exp>, each biased so that it has <baseline>'s precision on <dev>."""

from phonerec.recipe.mce.match_precision import match_precision
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(match_precision, home="exp")
