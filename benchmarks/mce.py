#!/usr/bin/env python3
"""Time and peak memory of training one detector, the feature vocalic, without and with its filterbank.

<work> is a work folder after stage 8. Run it on a quiet machine, after `. ./path.sh`.
"""

import tempfile
from pathlib import Path

from measure import measure

from phonerec.runtime.command import run_tool


def main(work: Path) -> None:
    inputs = [work / name for name in ("data/train", "data/dev", "data/lang", "exp/det_ml")]
    with tempfile.TemporaryDirectory(dir=work) as folder:
        means = measure("train_mce", "--detectors=vocalic", "--filter-step=0", *inputs, Path(folder))
        both = measure("train_mce", "--detectors=vocalic", *inputs, Path(folder))
    print(f"| trained | seconds | ratio | peak MB |\n|{'---|' * 4}")
    for name, (seconds, memory) in ("means", means), ("means and filterbank", both):
        print(f"| {name} | {seconds:.1f} | {seconds / means.seconds:.2f} | {memory:.0f} |")


if __name__ == "__main__":
    run_tool(main)
