#!/usr/bin/env python3
"""Copy the detectors of <system> into <exp>, each biased so that it has <baseline>'s precision on <dev>."""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.mce.match_precision import MatchPrecisionOptions, match_precision
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    dev: Path, lang: Path, baseline: Path, system: Path, exp: Path, options: MatchPrecisionOptions, jobs: Jobs
) -> None:
    match_precision(DataDir(dev), Lang(lang), baseline, system, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
