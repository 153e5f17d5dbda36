#!/usr/bin/env python3
"""Recognise <dev> and <test> with landmarks from their reference alignments in <ali>: an oracle.

<passes> is a system and the folder of its tuned decoding; for words a second such pair may follow.
Each class of landmark gives the system <exp>_CLASS, and <exp> gets the landmarks and a table.
"""

from pathlib import Path

from phonerec.recipe.decoding.passes import Recogniser
from phonerec.recipe.landmarks.oracle_landmarks import OracleOptions, decode_with_oracle
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    dev: Path,
    test: Path,
    ali: Path,
    lang: Path,
    passes: list[Path],
    exp: Path,
    options: OracleOptions,
    jobs: Jobs,
) -> None:
    decode_with_oracle(Recogniser.of([dev, test], lang, passes, jobs), ali, exp, options)


if __name__ == "__main__":
    run_step(main, home="exp")
