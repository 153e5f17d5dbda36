#!/usr/bin/env python3
"""Run the detectors of <baseline> and of each of <systems> on <dev> and <test>, and score them.

Each one's decode_<set> gets events.ctm and detectors.tsv.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.mce.score_mce import score_mce
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(dev: DataDir, test: DataDir, lang: Lang, baseline: Path, systems: list[Path], jobs: Jobs) -> None:
    for folder in dict.fromkeys([dev, test]):
        score_mce(folder, lang, baseline, systems, jobs)


if __name__ == "__main__":
    run_step(main, home="baseline")
