#!/usr/bin/env python3
"""Train the network from attribute scores to phones into <exp>.

Its labels are <ali>/ali.scp for <train>, and <ali>/ali_<dev>/ali.scp for <dev>, which decides early stopping.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.attributes.train_merger import MergerOptions, train_merger
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    train: Path,
    dev: Path,
    lang: Path,
    ali: Path,
    detectors: Path,
    exp: Path,
    options: MergerOptions,
    jobs: Jobs,
) -> None:
    train_merger(DataDir(train), DataDir(dev), Lang(lang), ali, detectors, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
