#!/usr/bin/env python3
"""Train the baseline of the MCE detectors into <exp>, and keep there the spectra of <train> and <dev>."""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.mce.train_det_ml import BaselineOptions, train_det_ml
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import ConfDirs, run_step


def main(
    train: Path, dev: Path, lang: Path, exp: Path, conf_dirs: ConfDirs, options: BaselineOptions, jobs: Jobs
) -> None:
    train_det_ml(DataDir(train), DataDir(dev), Lang(lang), exp, conf_dirs, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
