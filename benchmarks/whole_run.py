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
from typing import NamedTuple

from measure import ROOT, error_rates

from phonerec.base.errors import InputError
from phonerec.base.option import option
from phonerec.runtime.command import run_tool

SYSTEMS = "mono", "tri_sat", "stc", "stc_kb", "mlp", "tdnn", "final_no_ngram", "final"


@dataclass(frozen=True)
class Options:
    corpus: str = option("prompts", "as run.sh takes it")
    corpus_dir: str = option("", "as run.sh takes it")
    stages: tuple[int, ...] = option(tuple(range(15)), "the stages to run", least=0)
    turns: int = option(3, "runs of each side, taken in turns; its fastest counts", least=1)


class Run(NamedTuple):
    seconds: dict[int, float]  # by stage
    error_rates: dict[tuple[str, str], float]

    @property
    def total(self) -> float:
        return sum(self.seconds.values())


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


def whole_run(checkout: Path, options: Options) -> Run:
    with tempfile.TemporaryDirectory() as name:
        work = Path(name, "work")
        return Run(stage_seconds(checkout, work, options), error_rates(work / "exp"))


def main(other: Path, options: Options) -> None:
    turns = [[whole_run(side, options) for side in (ROOT, other.absolute())] for _ in range(options.turns)]
    (our_times, ours), (their_times, theirs) = (
        min(runs, key=lambda run: run.total) for runs in zip(*turns, strict=True)
    )

    print(f"| stage | seconds | the other's |\n|{'---|' * 3}")
    for stage in sorted(our_times.keys() & their_times.keys()):
        print(f"| {stage} | {our_times[stage]:.1f} | {their_times[stage]:.1f} |")
    our_total, their_total = sum(our_times.values()), sum(their_times.values())
    print(f"| all, {their_total / our_total:.2f} times as fast | {our_total:.1f} | {their_total:.1f} |")
    print("\nThe turns' seconds:", ", ".join(f"{one.total:.0f} / {two.total:.0f}" for one, two in turns))
    print(f"\n| system | dev PER | the other's | test PER | the other's |\n|{'---|' * 5}")
    for system in SYSTEMS:
        if (system, "test") in ours.keys() & theirs.keys():
            cells = [f"{rates[system, part]:.2f}" for part in ("dev", "test") for rates in (ours, theirs)]
            print(f"| `{system}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    run_tool(main)
