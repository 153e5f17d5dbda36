#!/usr/bin/env python3
"""Run the network of <model> on each <data>, and write the stream <exp>, which may be <model> itself."""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.recipe.nnet.apply_mlp import ApplyOptions, apply_mlp
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: list[Path], model: Path, exp: Path, options: ApplyOptions, jobs: Jobs) -> None:
    apply_mlp([DataDir(folder) for folder in data], model, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
