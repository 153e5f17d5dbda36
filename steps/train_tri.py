#!/usr/bin/env python3
"""Train tied-state triphones into <exp> from the alignments in <ali>, and align <data> with them."""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.gmm.train_tri import TriOptions, train_tri
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: Path, lang: Path, ali: Path, exp: Path, options: TriOptions, jobs: Jobs) -> None:
    train_tri(DataDir(data), Lang(lang), ali, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp", products=["final.mdl", "tree"])
