#!/usr/bin/env python3
"""Train the split-temporal-context hybrid into <exp>, from the labels of the GMM system in <gmm>.

Early stopping uses <dev>. Both sets are then aligned with the hybrid.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.nnet.train_stc import StcOptions, train_stc
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(train: Path, dev: Path, lang: Path, gmm: Path, exp: Path, options: StcOptions, jobs: Jobs) -> None:
    train_stc(DataDir(train), DataDir(dev), Lang(lang), gmm, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
