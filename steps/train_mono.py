#!/usr/bin/env python3
"""Train a monophone GMM-HMM from a flat start into <exp>, and align <data> with it."""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.gmm.train_mono import MonoOptions, train_mono
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: Path, lang: Path, exp: Path, options: MonoOptions, jobs: Jobs) -> None:
    train_mono(DataDir(data), Lang(lang), exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp", products=["final.mdl", "tree"])
