#!/usr/bin/env python3
"""For run.sh: fail if a run in <work> would write over what is not its own."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.option import option
from phonerec.runtime.command import run_tool
from phonerec.runtime.work_folder import check_work_folder


@dataclass(frozen=True)
class Options:
    corpus_dir: str = option("", "where the corpus is")
    overwrite: bool = option(False, "allow that, except for the corpus")


def main(work: Path, options: Options) -> None:
    check_work_folder(work, Path(options.corpus_dir) if options.corpus_dir else None, options.overwrite)


if __name__ == "__main__":
    run_tool(main)
