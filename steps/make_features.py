#!/usr/bin/env python3
"""Write MFCCs, log mel energies and per-speaker CMVN statistics into each <data> folder.

The first folder decides the sample rate, unless --sample-frequency does.
"""

from phonerec.io.data_dir import DataDir
from phonerec.recipe.data.make_features import FeatureOptions, make_features, with_sample_frequency
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: list[DataDir], options: FeatureOptions, jobs: Jobs) -> None:
    mel = with_sample_frequency(options.mel, data[0])
    for folder in data:
        make_features(folder, mel, jobs, options.compress)


if __name__ == "__main__":
    run_step(main, home="data", products=["feats.scp", "cmvn.scp"], mark="conf/mel.conf")
