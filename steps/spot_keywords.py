#!/usr/bin/env python3
"""Spot keywords in each <data>, from the stream <source>. <exp>/decode_<set> gets the timed hits.

They are scored if <ali> has an alignment of the set. <train> only tells which words are common.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.enhancement.spot_keywords import SpottingOptions, spot_keywords
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    train: Path,
    data: list[Path],
    lang: Path,
    ali: Path,
    source: Path,
    exp: Path,
    options: SpottingOptions,
    jobs: Jobs,
) -> None:
    sets = [DataDir(folder) for folder in data]
    spot_keywords(DataDir(train), sets, Lang(lang), ali, source, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
