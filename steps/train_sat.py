#!/usr/bin/env python3
"""Train triphones with LDA, MLLT and fMLLR into <exp> from the alignments in <ali>, and align <data>.

Other sets need steps/adapt.py before this system can decode or align them.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.gmm.train_sat import SatOptions, train_sat
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: Path, lang: Path, ali: Path, exp: Path, options: SatOptions, jobs: Jobs) -> None:
    train_sat(DataDir(data), Lang(lang), ali, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp", products=["final.mdl", "tree"])
