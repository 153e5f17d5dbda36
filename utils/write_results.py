#!/usr/bin/env python3
"""Write the figures of <work> into the Markdown file <page>, below whatever you have written there."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.option import option
from phonerec.report.results_page import write_results_page
from phonerec.report.run import Run
from phonerec.runtime.command import run_tool


@dataclass(frozen=True)
class Options:
    times: bool = option(True, "list the slowest steps; false suits a run that shared its cores")


def main(work: Path, page: Path, options: Options) -> None:
    write_results_page(Run.with_results(work), page, options.times)


if __name__ == "__main__":
    run_tool(main)
