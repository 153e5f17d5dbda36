#!/usr/bin/env python3
"""Train a rater of pronunciation on <train>'s ratings, and write <system>'s model with it as <exp>/model.npz.

<system> is one that steps/pack_pretrained.py has packed. If <dev> and <test> have ratings, they are scored.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.recipe.final.train_rater import RaterOptions, train_rater
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    train: DataDir, dev: DataDir, test: DataDir, system: Path, exp: Path, options: RaterOptions, jobs: Jobs
) -> None:
    train_rater(train, list(dict.fromkeys([dev, test])), system, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
