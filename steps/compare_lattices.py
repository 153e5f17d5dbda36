#!/usr/bin/env python3
"""Score the arcs of each <system>'s lattices anew with <judge> alone and a 0-gram.

The error rates then differ only by what the lattices hold. They go to <exp>/table.tsv.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.attributes.compare_lattices import compare_lattices
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(dev: Path, test: Path, lang: Path, judge: Path, system: list[Path], exp: Path, jobs: Jobs) -> None:
    compare_lattices([DataDir(dev), DataDir(test)], Lang(lang), judge, system, exp, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
