#!/usr/bin/env python3
"""Write the figures of <work> into the Markdown file <page>, below whatever you have written there."""

from pathlib import Path

from phonerec.report.results_page import write_results_page
from phonerec.report.run import Run
from phonerec.runtime.command import run_tool


def main(work: Path, page: Path) -> None:
    write_results_page(Run.with_results(work), page)


if __name__ == "__main__":
    run_tool(main)
