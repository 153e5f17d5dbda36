#!/usr/bin/env python3
"""Rescore the lattices of <baseline> with the merger in <exp>, at weights tuned on <dev>.

Lattices, hypotheses, scores and the curve over w_kb go to <exp>/decode_<set>.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.attributes.rescore_merger import rescore
from phonerec.recipe.decoding.rescore import RescoreOptions
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    dev: Path,
    test: list[Path],
    lang: Path,
    baseline: Path,
    detectors: Path,
    exp: Path,
    options: RescoreOptions,
    jobs: Jobs,
) -> None:
    rescore([DataDir(folder) for folder in (dev, *test)], Lang(lang), baseline, detectors, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
