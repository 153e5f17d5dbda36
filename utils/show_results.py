#!/usr/bin/env python3
"""Collect the results under <work>/exp into <work>/results.tsv. Print the main ones, and what to try next."""

from pathlib import Path

from phonerec.report.next_steps import recognize_lines
from phonerec.report.result_lines import result_lines
from phonerec.runtime.command import run_tool
from phonerec.runtime.records import outdated
from phonerec.workdir.results import FILE, collect_results


def main(work: Path) -> None:
    description, rows = collect_results(work)
    print(description, *result_lines(rows), sep="\n")
    for step in outdated(work):
        print(f"Out of date, until a run without --stage: {step}")
    if rows:
        print(f"All figures: {work / FILE}")
    if (work / "report.html").is_file():
        print(f"The report: {work / 'report.html'}")
    for line in recognize_lines(work):
        print(line)


if __name__ == "__main__":
    run_tool(main)
