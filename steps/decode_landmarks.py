#!/usr/bin/env python3
"""Recognise <dev> and <test> under <landmarks>, a file or a folder, with their weight tuned on <dev>.

<passes> is a system and the folder of its tuned decoding; for words a second such pair may follow.
The first pass goes to <exp>, with a table that sets it beside that baseline.
"""

from pathlib import Path

from phonerec.recipe.decoding.passes import Recogniser
from phonerec.recipe.landmarks.decode_landmarks import LandmarkDecodeOptions, decode_landmarks
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    dev: Path,
    test: Path,
    landmarks: Path,
    lang: Path,
    passes: list[Path],
    exp: Path,
    options: LandmarkDecodeOptions,
    jobs: Jobs,
) -> None:
    decode_landmarks(Recogniser.of([dev, test], lang, passes, jobs), landmarks, exp, options)


if __name__ == "__main__":
    run_step(main, home="exp")
