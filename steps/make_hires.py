#!/usr/bin/env python3
"""Write 40 log mel energies and their per-speaker statistics into each <data> folder, after stage 2."""

from phonerec.io.data_dir import DataDir
from phonerec.recipe.data.make_features import make_hires
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: list[DataDir], jobs: Jobs) -> None:
    for folder in data:
        make_hires(folder, jobs)


if __name__ == "__main__":
    run_step(main, home="data")
