#!/usr/bin/env python3
"""Time and peak memory of each training step on <work>'s training set, and on ten copies of it.

<work> is a work folder after stage 2. The copies have speakers of their own, and real features on disk.
Schedules are short and the same at both sizes. Run it on a quiet machine, after `. ./path.sh`.
"""

import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from measure import measure

from phonerec.io.data_dir import DataDir, write_data_dir
from phonerec.runtime.command import run_tool

COPIES = 10


def commands(train: Path, dev: Path, lang: Path, exp: Path) -> Iterator[list[str | Path]]:
    """Each step's name, followed by its arguments."""
    mono, stc, detectors = exp / "mono", exp / "stc", exp / "detectors"
    yield ["make_features", train, dev]
    yield ["train_mono", "--iterations=8", "--baum-welch-iterations=2", train, lang, mono]
    yield ["train_stc", "--rounds=1", "--lower-epochs=1", "--merger-epochs=1", train, dev, lang, mono, stc]
    yield ["train_detectors", "--gaussians=8", "--iterations=1", train, lang, stc, detectors]


def run_on_copies(work: Path, copies: int) -> dict[str, tuple[float, float]]:
    """Each step's seconds and peak megabytes on that many copies of the training set."""
    originals = DataDir(work / "data/train").utterances()
    with tempfile.TemporaryDirectory(dir=work) as name:
        folder = Path(name)
        utterances = [
            replace(u, id=f"{n}{u.id}", speaker=f"{n}{u.speaker}") for n in range(copies) for u in originals
        ]
        write_data_dir(folder / "train", utterances)
        shutil.copytree(work / "data/dev", folder / "dev")
        steps = commands(folder / "train", folder / "dev", work / "data/lang", folder / "exp")
        return {str(words[0]): measure(*words) for words in steps}


def main(work: Path) -> None:
    run_on_copies(work, 1)  # fills the kernel and page caches
    small, large = run_on_copies(work, 1), run_on_copies(work, COPIES)
    print(f"| step | seconds, 1x | {COPIES}x | ratio | peak MB, 1x | {COPIES}x | ratio |\n|{'---|' * 7}")
    for step, (seconds, memory) in small.items():
        more_seconds, more_memory = large[step]
        times = f"{seconds:.1f} | {more_seconds:.1f} | {more_seconds / seconds:.1f}"
        print(f"| `{step}` | {times} | {memory:.0f} | {more_memory:.0f} | {more_memory / memory:.2f} |")


if __name__ == "__main__":
    run_tool(main)
