#!/usr/bin/env python3
"""Align <data> to its transcripts with the system in <exp>, and write <ali>/ali.scp."""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.align import GuidedAlignOptions, align
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(data: DataDir, lang: Lang, exp: Path, ali: Path, options: GuidedAlignOptions, jobs: Jobs) -> None:
    align(data, lang, exp, ali, options, jobs)


if __name__ == "__main__":
    run_step(main, home="ali")
