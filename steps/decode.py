#!/usr/bin/env python3
"""Tune weights on <dev>, then decode and score <dev> and each <test> with the system in <exp>.

Lattices, hypotheses and scores go to <exp>/decode_<set>.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.decode import DecodeOptions, decode
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(dev: Path, test: list[Path], lang: Path, exp: Path, options: DecodeOptions, jobs: Jobs) -> None:
    decode(
        DataDir(dev), [DataDir(folder) for folder in test if folder != dev], Lang(lang), exp, options, jobs
    )


if __name__ == "__main__":
    run_step(main, home="exp")
