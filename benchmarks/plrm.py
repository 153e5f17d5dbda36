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
            rounds = re.findall(
                r"round.*criterion (\S+).*dev (\S+)", (outputs[1] / "log/train_plrm.log").read_text()
            )
        rows.append((schedule, seconds, memory, rounds[-1][0], min(float(error) for _, error in rounds)))
    print(f"| schedule | seconds | ratio | peak MB | last criterion | best dev error |\n|{'---|' * 6}")
    for schedule, seconds, memory, criterion, error in rows:
        cost = f"{seconds:.0f} | {seconds / rows[0][1]:.1f} | {memory:.0f}"
        print(f"| {schedule} | {cost} | {criterion} | {error:.2f} |")


if __name__ == "__main__":
    run_tool(main)
