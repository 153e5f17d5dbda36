#!/usr/bin/env python3
"""Run <detectors> as classifiers of the phones of <system>, and write their scores into <exp>/scores_<set>.

The phones are those aligned for <train>, and those recognised in each of <sets>.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.recipe.attributes.classify_segments import SegmentOptions, classify_segments
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    train: Path,
    sets: list[Path],
    system: Path,
    detectors: Path,
    exp: Path,
    options: SegmentOptions,
    jobs: Jobs,
) -> None:
    classify_segments(list(map(DataDir, [train, *sets])), system, detectors, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
