#!/usr/bin/env python3
"""Collect the results under <work>/exp into <work>/results.tsv, and print the error rates."""

from pathlib import Path

from phonerec.recipe.command import run_tool
from phonerec.recipe.records import outdated
from phonerec.recipe.results import FILE, collect_results, result_lines


def main(work: Path) -> None:
    description, rows = collect_results(work)
    print(description, *result_lines(rows), sep="\n")
    for step in outdated(work):
        print(f"Out of date, until a run without --stage: {step}")
    if rows:
        print(f"All figures: {work / FILE}")


if __name__ == "__main__":
    run_tool(main)
