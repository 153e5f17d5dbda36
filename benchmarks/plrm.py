#!/usr/bin/env python3
"""Time and peak memory of training one PLRM for <work>'s `mono`, by the default schedule and the paper's.

<work> is a work folder after stage 7. Run it on a quiet machine, after `. ./path.sh`.
"""

import re
import tempfile
from pathlib import Path

from measure import STEPS, measure

from phonerec.runtime.command import run_tool


def main(work: Path) -> None:
    inputs = [
        work / name for name in ("data/train", "data/dev", "data/lang", "exp/mono", "exp/plrm_detectors")
    ]
    rows = []
    for schedule, flags in ("default", []), ("the paper's", [f"--conf-dir={STEPS.parent / 'conf/paper'}"]):
        with tempfile.TemporaryDirectory(dir=work) as name:
            outputs = Path(name, "disjoint"), Path(name, "joint")
            seconds, memory = measure("train_plrm", *flags, "--deltas=0.1", *inputs, *outputs)
            log = (outputs[1] / "log/train_plrm.log").read_text()
        rounds = re.findall(r"round.*criterion (\S+).*dev (\S+)", log)
        last_criterion = rounds[-1][0]
        best_error = min(float(error) for _, error in rounds)
        rows.append((schedule, seconds, memory, last_criterion, best_error))
    default_seconds = rows[0][1]
    print(f"| schedule | seconds | ratio | peak MB | last criterion | best dev error |\n|{'---|' * 6}")
    for schedule, seconds, memory, criterion, error in rows:
        cost = f"{seconds:.0f} | {seconds / default_seconds:.1f} | {memory:.0f}"
        print(f"| {schedule} | {cost} | {criterion} | {error:.2f} |")


if __name__ == "__main__":
    run_tool(main)
