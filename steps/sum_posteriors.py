#!/usr/bin/env python3
"""Make the stream <exp> of phone posteriors for each <data>, from those of the hybrid <system>'s states.

The priors are the mean posteriors of the first <data>.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.recipe.nnet.compute_posteriors import write_phone_posteriors
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: list[Path], system: Path, exp: Path, jobs: Jobs) -> None:
    write_phone_posteriors(list(map(DataDir, data)), system, exp, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
