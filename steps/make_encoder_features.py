#!/usr/bin/env python3
"""Write a pretrained encoder's features into each <data> folder as encoder.scp, after stage 2.

The first folder, which is train, also gets those of augmented copies. If the encoder cannot be downloaded,
the step says how to get it, and leaves no encoder.txt.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.recipe.nnet.make_encoder_features import EncoderOptions, make_encoder_features
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: list[Path], options: EncoderOptions, jobs: Jobs) -> None:
    make_encoder_features(list(map(DataDir, dict.fromkeys(data))), options, jobs)


if __name__ == "__main__":
    run_step(main, home="data")
