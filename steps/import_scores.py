#!/usr/bin/env python3
"""Make <exp> a system whose acoustic scores for each <data> are those in <scores>, an ark or scp.

Each matrix has a row every 10 ms, and a log-likelihood for each pdf of <system>, whose HMMs <exp> gets. It
can then decode, align or rescore. For posteriors of phones, see steps/import_posteriors.py.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.recipe.nnet.import_scores import import_scores
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: list[Path], scores: Path, system: Path, exp: Path, jobs: Jobs) -> None:
    import_scores(list(map(DataDir, data)), scores, system, exp, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
