#!/usr/bin/env python3
"""Train a PLRM on <detectors>, for the hypotheses of <baseline>, which has aligned <train> and decoded <dev>.

<disjoint> gets the PLRMs whose detectors are left as they are, and <exp> the jointly trained ones.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.plrm.train_plrm import PlrmOptions, train_plrm
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    train: Path,
    dev: Path,
    lang: Path,
    baseline: Path,
    detectors: Path,
    disjoint: Path,
    exp: Path,
    options: PlrmOptions,
    jobs: Jobs,
) -> None:
    train_plrm(DataDir(train), DataDir(dev), Lang(lang), baseline, detectors, disjoint, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
