#!/usr/bin/env python3
"""Write the detectors' frame scores for each <data> into <detectors>/scores_<set>."""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.recipe.attributes.run_detectors import detect_attributes
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: list[DataDir], detectors: Path, jobs: Jobs) -> None:
    for folder in data:
        detect_attributes(folder, detectors, jobs)


if __name__ == "__main__":
    run_step(main, home="detectors")
