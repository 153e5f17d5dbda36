#!/usr/bin/env python3
"""Write <work>/report.html, on whatever the work folder holds."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.errors import at
from phonerec.base.option import option
from phonerec.report.page import write_report
from phonerec.runtime.command import run_tool


@dataclass(frozen=True)
class Options:
    notice: str = option("", "a sentence for the top of the page")


def main(work: Path, options: Options) -> None:
    if not work.is_dir():
        raise at(work, None, "no such folder. Give the one that holds data/ and exp/.")
    write_report(work, options.notice)


if __name__ == "__main__":
    run_tool(main)
