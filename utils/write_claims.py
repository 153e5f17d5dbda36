#!/usr/bin/env python3
"""Set the papers' claims beside each <work> in the Markdown file <page>, below whatever you have written."""

from pathlib import Path

from phonerec.report.claims_page import write_claims_page
from phonerec.report.run import Run
from phonerec.runtime.command import run_tool


def main(work: list[Path], page: Path) -> None:
    write_claims_page(list(map(Run.with_results, work)), page)


if __name__ == "__main__":
    run_tool(main)
