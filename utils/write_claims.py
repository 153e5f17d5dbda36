#!/usr/bin/env python3
"""Set the papers' claims beside each <work> in the Markdown file <page>, below whatever you have written.

Runs of one corpus with different seeds share a column.
"""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.option import option
from phonerec.report.claims_page import write_claims_page
from phonerec.report.run import Run
from phonerec.runtime.command import run_tool


@dataclass(frozen=True)
class Options:
    figures: str = option("", "a .tsv file that keeps the figures, so that the page shows earlier runs too")


def main(work: list[Path], page: Path, options: Options) -> None:
    saved = Path(options.figures) if options.figures else None
    write_claims_page(list(map(Run.with_results, work)), page, saved)


if __name__ == "__main__":
    run_tool(main)
