#!/usr/bin/env python3
"""Collect the results under <work>/exp into <work>/results.tsv. Print the main ones, and what to try next."""

from dataclasses import dataclass
from pathlib import Path

from phonerec.base.option import option
from phonerec.report.next_steps import recognize_lines
from phonerec.report.result_lines import ladder_lines, result_lines
from phonerec.runtime.command import run_tool
from phonerec.runtime.records import outdated
from phonerec.workdir.results import FILE, collect_results


@dataclass(frozen=True)
class Options:
    all: bool = option(False, "print every system and measure, and every step that is out of date")


def main(work: Path, options: Options) -> None:
    description, rows = collect_results(work)
    lines = result_lines(rows) if options.all else ladder_lines(rows)
    print(description, *lines, sep="\n")
    steps = list(outdated(work))
    if len(steps) > 1 and not options.all:
        steps = [f"{steps[0]}; and {len(steps) - 1} more step(s)"]
    for step in steps:
        print(f"Out of date, until a run without --stage: {step}")
    if rows:
        print(f"All figures: {work / FILE}" + ("" if options.all else ", or utils/show_results.py --all"))
    if (work / "report.html").is_file():
        print(f"The report: {work / 'report.html'}")
    for line in recognize_lines(work):
        print(line)


if __name__ == "__main__":
    run_tool(main)
