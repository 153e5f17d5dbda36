#!/usr/bin/env python3
"""Train a network in <exp>, on the features of steps/make_encoder_features.py and the alignments in <ali>.

Those of <dev>, in <ali>/ali_<set>, only show the progress. An interrupted run goes on from its last epoch.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.nnet.train_pretrained import PretrainedOptions, train_pretrained
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    train: Path, dev: Path, lang: Path, ali: Path, exp: Path, options: PretrainedOptions, jobs: Jobs
) -> None:
    train_pretrained(DataDir(train), DataDir(dev), Lang(lang), ali, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
