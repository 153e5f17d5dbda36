#!/usr/bin/env python3
"""Train a second network on the posteriors of the stream <source> and the alignments in <ali>.

<exp> becomes a stream with the enhanced posteriors of <train>, <dev> and each <test>.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.enhancement.enhance_mlp import EnhanceMlpOptions, enhance_mlp
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    train: Path,
    dev: Path,
    test: list[Path],
    lang: Path,
    ali: Path,
    source: Path,
    exp: Path,
    options: EnhanceMlpOptions,
    jobs: Jobs,
) -> None:
    sets = [DataDir(folder) for folder in (train, dev, *test)]
    enhance_mlp(sets, Lang(lang), ali, source, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
