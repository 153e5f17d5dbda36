#!/usr/bin/env python3
"""Mark where each <data> has words that the folder <words> lacks, from the stream <source>.

<exp>/decode_<set> gets the timed regions, which are scored if <ali> has an alignment of the set.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.recipe.enhancement.detect_oov import OovOptions, detect_oov
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    data: list[Path], words: Path, ali: Path, source: Path, exp: Path, options: OovOptions, jobs: Jobs
) -> None:
    detect_oov([DataDir(folder) for folder in data], words, ali, source, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
