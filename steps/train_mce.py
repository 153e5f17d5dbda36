#!/usr/bin/env python3
"""Train detectors by MCE from <baseline>, which train_det_ml.py made with the same <train> and <dev>.

<exp> gets each detector as phones/NAME.npz or features/NAME.npz, and a picture of its filters beside it.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.mce.train_mce import TrainMceOptions, train_mce
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    train: Path, dev: Path, lang: Path, baseline: Path, exp: Path, options: TrainMceOptions, jobs: Jobs
) -> None:
    train_mce(DataDir(train), DataDir(dev), Lang(lang), baseline, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
