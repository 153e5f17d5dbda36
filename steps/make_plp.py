#!/usr/bin/env python3
"""Write PLP features and per-speaker statistics into each <data> folder, with its options of stage 2."""

from phonerec.io.data_dir import DataDir
from phonerec.recipe.data.make_features import make_plp
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: list[DataDir], jobs: Jobs) -> None:
    for folder in data:
        make_plp(folder, jobs)


if __name__ == "__main__":
    run_step(main, home="data")
