#!/usr/bin/env python3
"""Rescore the N-best lists and lattices of <baseline> with the PLRMs in each <exp>, as tuned on <dev>.

Hypotheses and scores go to <exp>/decode_<set>, and figures for each N, delta and alpha to <exp>/table.tsv.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.plrm.rescore_plrm import PlrmRescoreOptions, rescore_plrm
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    dev: Path,
    test: Path,
    lang: Path,
    baseline: Path,
    exp: list[Path],
    options: PlrmRescoreOptions,
    jobs: Jobs,
) -> None:
    rescore_plrm([DataDir(dev), DataDir(test)], Lang(lang), baseline, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
