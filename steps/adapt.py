#!/usr/bin/env python3
"""Estimate an fMLLR transform for each speaker of each <data>, without transcripts, for the system in <exp>.

They go to <exp>/trans_<set>/trans.scp, where every later step finds them.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.gmm.adapt import AdaptOptions, adapt
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: list[Path], lang: Path, exp: Path, options: AdaptOptions, jobs: Jobs) -> None:
    adapt([DataDir(folder) for folder in data], Lang(lang), exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
