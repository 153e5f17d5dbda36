#!/usr/bin/env python3
"""Enhance the stream <source> through an HMM, for each <data>, into the stream <exp>."""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.enhancement.enhance_hmm import EnhanceHmmOptions, enhance_hmm
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    data: list[Path], lang: Path, source: Path, exp: Path, options: EnhanceHmmOptions, jobs: Jobs
) -> None:
    enhance_hmm([DataDir(folder) for folder in data], Lang(lang), source, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
