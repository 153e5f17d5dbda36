#!/usr/bin/env python3
"""Write MFCCs, log mel energies and per-speaker CMVN statistics into each <data> folder.

The first folder decides the sample rate, unless --sample-frequency does.
"""

from pathlib import Path

from phonerec.features.mel import MelOptions
from phonerec.io.data_dir import DataDir
from phonerec.recipe.data.make_features import make_features, with_sample_frequency
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: list[Path], options: MelOptions, jobs: Jobs) -> None:
    sets = [DataDir(folder) for folder in data]
    options = with_sample_frequency(options, sets[0])
    for folder in sets:
        make_features(folder, options, jobs)


if __name__ == "__main__":
    run_step(main, home="data")
