#!/usr/bin/env python3
"""Rescore the phone lattices of <baseline> with <source>, at weights tuned on <dev>.

<source> is a context-independent system, a merger that steps/rescore.py has run on the same sets, or your
own from steps/train_knowledge.py.
Lattices, hypotheses, scores and the curve over w_kb go to <exp>/decode_<set>.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.rescore import RescoreWithOptions, rescore_with
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    dev: Path,
    test: list[Path],
    lang: Path,
    baseline: Path,
    source: Path,
    exp: Path,
    options: RescoreWithOptions,
    jobs: Jobs,
) -> None:
    rescore_with(
        [DataDir(folder) for folder in (dev, *test)], Lang(lang), baseline, source, exp, options, jobs
    )


if __name__ == "__main__":
    run_step(main, home="exp")
