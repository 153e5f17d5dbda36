#!/usr/bin/env python3
"""Write detector scores into <exp>/scores_<set>: cross-validated for <train>, and by <detectors> for <sets>.

The folds' detectors are trained like <detectors>, on the phones aligned in <ali>.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.attributes.hold_out_detectors import HoldOutOptions, hold_out_detectors
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    train: Path,
    sets: list[Path],
    lang: Path,
    ali: Path,
    detectors: Path,
    exp: Path,
    options: HoldOutOptions,
    jobs: Jobs,
) -> None:
    hold_out_detectors(list(map(DataDir, [train, *sets])), Lang(lang), ali, detectors, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
