#!/usr/bin/env python3
"""Decode <data> with each of <systems> over a range of insertion penalties, and plot the errors into <exp>.

The other weights are those of <tuned>/decode_<set>. With the lang folder of words, the errors are words.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.word_lang import open_lang
from phonerec.recipe.enhancement.penalty_curve import CurveOptions, penalty_curves
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    data: Path, lang: Path, tuned: Path, systems: list[Path], exp: Path, options: CurveOptions, jobs: Jobs
) -> None:
    penalty_curves(DataDir(data), open_lang(lang), tuned, systems, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
