#!/usr/bin/env python3
"""Write the state posteriors of the hybrid in <exp> for each <data>, as <exp>/post_<set>/post.scp."""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.recipe.nnet.compute_posteriors import write_posteriors
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: list[Path], exp: Path, jobs: Jobs) -> None:
    for folder in data:
        write_posteriors(DataDir(folder), exp, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
