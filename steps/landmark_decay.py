#!/usr/bin/env python3
"""Corrupt the oracle landmarks of <test> in four ways, and write the first pass's errors to <exp>/decay.tsv.

The arguments are those of steps/oracle_landmarks.py.
"""

from pathlib import Path

from phonerec.recipe.decoding.passes import Recogniser
from phonerec.recipe.landmarks.landmark_decay import DecayOptions, landmark_decay
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    dev: Path,
    test: Path,
    ali: Path,
    lang: Path,
    passes: list[Path],
    exp: Path,
    options: DecayOptions,
    jobs: Jobs,
) -> None:
    landmark_decay(Recogniser.of([dev, test], lang, passes, jobs), ali, exp, options)


if __name__ == "__main__":
    run_step(main, home="exp")
