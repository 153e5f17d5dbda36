#!/usr/bin/env python3
"""List in <data>/misfits.tsv the utterances that fit their transcripts badly, by the system in <exp>.

Later steps do not align them, and so do not train on them. steps/train_mono.py does this by itself.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.misfits import MisfitOptions, find_misfits
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: Path, lang: Path, exp: Path, options: MisfitOptions, jobs: Jobs) -> None:
    find_misfits(DataDir(data), Lang(lang), exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
