#!/usr/bin/env python3
"""The time of each stage of `run.sh` in this checkout and in <other>, such as one of an earlier release.

Run each once beforehand, so that it is installed and its kernels are compiled. Run this on a quiet machine,
after `. ./path.sh`.
"""

import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from measure import ROOT

from phonerec.base.errors import InputError
from phonerec.base.option import option
from phonerec.io.tables import read_tsv
from phonerec.runtime.command import run_tool

SYSTEMS = "mono", "tri_sat", "stc", "stc_kb", "mlp", "tdnn", "final_no_ngram", "final"


@dataclass(frozen=True)
class Options:
    corpus: str = option("prompts", "as run.sh takes it")
    corpus_dir: str = option("", "as run.sh takes it")
    stages: tuple[int, ...] = option(tuple(range(15)), "the stages to run", least=0)


def stage_seconds(checkout: Path, work: Path, options: Options) -> dict[int, float]:
    """Consecutive stages are one run. Its start counts for the first, and its report for the last."""
    seconds: dict[int, float] = defaultdict(float)
    command = [str(checkout / "run.sh"), f"--corpus={options.corpus}", f"--work-dir={work}"]
    if options.corpus_dir:
        command.append(f"--corpus-dir={options.corpus_dir}")
    for _, group in groupby(enumerate(sorted(options.stages)), lambda pair: pair[1] - pair[0]):
        stages = [stage for _, stage in group]
        flags = f"--stage={stages[0]}", f"--stop-stage={stages[-1]}"
        stage, began = stages[0], time.monotonic()
        with subprocess.Popen([*command, *flags], stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as run:
            for line in run.stdout or ():
                sys.stderr.write(line.decode(errors="replace"))
                if title := re.match(rb"== Stage (\d+)", line):
                    seconds[stage] += time.monotonic() - began
                    stage, began = int(title[1]), time.monotonic()
        seconds[stage] += time.monotonic() - began
        if run.returncode:
            raise InputError(f"{command[0]} failed. See its message above.")
    return seconds


def error_rates(work: Path) -> dict[tuple[str, str], str]:
    """By system and set."""
    rows = [row for path in (work / "exp").rglob("results.tsv") for row in read_tsv(path)]
    return {(row["system"], row["set"]): row["value"] for row in rows if row["metric"] == "PER"}


def main(other: Path, options: Options) -> None:
    with tempfile.TemporaryDirectory() as name:
        sides = (ROOT, Path(name, "this")), (other.absolute(), Path(name, "other"))
        our_times, their_times = (stage_seconds(checkout, work, options) for checkout, work in sides)
        ours, theirs = (error_rates(work) for _, work in sides)

    print(f"| stage | seconds | the other's |\n|{'---|' * 3}")
    for stage in sorted(our_times.keys() & their_times.keys()):
        print(f"| {stage} | {our_times[stage]:.1f} | {their_times[stage]:.1f} |")
    our_total, their_total = sum(our_times.values()), sum(their_times.values())
    print(f"| all, {their_total / our_total:.2f} times as fast | {our_total:.1f} | {their_total:.1f} |")
    print(f"\n| system | dev PER | the other's | test PER | the other's |\n|{'---|' * 5}")
    for system in SYSTEMS:
        if (system, "test") in ours.keys() & theirs.keys():
            cells = [rates[system, part] for part in ("dev", "test") for rates in (ours, theirs)]
            print(f"| `{system}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    run_tool(main)
