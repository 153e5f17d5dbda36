#!/usr/bin/env python3
"""Rescore phone or word lattices with a longer n-gram of <train>, and the <sources> that help on <dev>.

<system> made the lattices, and <decoded> holds them. A source is a trained system's folder, or landmarks.
<ali> has alignments of <train> and <dev>. <exp> gets new lattices, hypotheses and an ablation table.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.word_lang import open_lang
from phonerec.recipe.decoding.passes import Pass
from phonerec.recipe.final.combine import CombineOptions, combine
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    train: Path,
    dev: Path,
    test: Path,
    lang: Path,
    ali: Path,
    system: Path,
    decoded: Path,
    sources: list[Path],
    exp: Path,
    options: CombineOptions,
    jobs: Jobs,
) -> None:
    sets = list(map(DataDir, dict.fromkeys([dev, test])))
    combine(DataDir(train), sets, open_lang(lang), ali, Pass(system, decoded), sources, exp, options, jobs)


if __name__ == "__main__":
    run_step(main, home="exp")
