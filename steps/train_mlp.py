#!/usr/bin/env python3
"""Train the regular network on PLP and the phones of the alignments in <ali>.

<exp> becomes a stream with the posteriors of <train>, <dev> and each <test>.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.nnet.train_mlp import MlpOptions, train_mlp
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    train: Path,
    dev: Path,
    test: list[Path],
    lang: Path,
    ali: Path,
    exp: Path,
    options: MlpOptions,
    jobs: Jobs,
) -> None:
    train_mlp([DataDir(folder) for folder in (train, dev, *test)], Lang(lang), ali, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
