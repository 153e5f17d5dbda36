#!/usr/bin/env python3
"""Train and decode monophone GMM-HMMs like <mono> on the log and KLT of posteriors.

<exp> gets the system on the stream <regular>. Those with the enhanced streams <hmm> and <mlp> go beside it.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.enhancement.tandem import TandemOptions, train_tandem
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    train: Path,
    dev: Path,
    test: Path,
    lang: Path,
    mono: Path,
    regular: Path,
    hmm: Path,
    mlp: Path,
    exp: Path,
    options: TandemOptions,
    jobs: Jobs,
) -> None:
    sets = [DataDir(folder) for folder in (train, dev, test)]
    train_tandem(sets, Lang(lang), mono, (regular, hmm, mlp), exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
