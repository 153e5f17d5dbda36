#!/usr/bin/env python3
"""Recognise <dev> and <test> again into <exp>, with lattices that nothing but the search beam prunes.

<passes> is a system and the folder of its tuned decoding. For words a second such pair may follow, which
gives <exp>_SYSTEM.
"""

from pathlib import Path

from phonerec.recipe.decoding.passes import Recogniser
from phonerec.recipe.landmarks.forward_beam import ForwardBeamOptions, decode_with_forward_beam
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    dev: Path, test: Path, lang: Path, passes: list[Path], exp: Path, options: ForwardBeamOptions, jobs: Jobs
) -> None:
    decode_with_forward_beam(Recogniser.of([dev, test], lang, passes, jobs), exp, options)


if __name__ == "__main__":
    run_step(main, home="exp")
