#!/usr/bin/env python3
"""Train a target and an anti HMM for each attribute into <exp>, on the phones aligned in <ali>."""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.attributes.train_detectors import DetectorOptions, train_detectors
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: Path, lang: Path, ali: Path, exp: Path, options: DetectorOptions, jobs: Jobs) -> None:
    train_detectors(DataDir(data), Lang(lang), ali, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
