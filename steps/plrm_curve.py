#!/usr/bin/env python3
"""Train PLRMs on ever more of <train>, and rescore the 20-best lists of <baseline> with each.

The one on every Nth utterance becomes the system <exp>_N.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.plrm.learning_curve import LearningCurveOptions, learning_curve
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    train: Path,
    dev: Path,
    test: Path,
    lang: Path,
    baseline: Path,
    detectors: Path,
    exp: Path,
    options: LearningCurveOptions,
    jobs: Jobs,
) -> None:
    learning_curve(
        list(map(DataDir, [train, dev, test])), Lang(lang), baseline, detectors, exp, options, jobs
    )


if __name__ == "__main__":
    run_step(main, home="exp")
